"""How every benchmark measures and prints."""

import itertools
import platform
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

from tabulate import tabulate

_calls = itertools.count(1)


def unseen(model: Any) -> Any:
    """The model, changed too little to move a price, but enough that none of its tables is cached."""
    call = next(_calls)
    if hasattr(model, "xi"):
        return replace(model, xi=model.xi * (1 + 1e-10 * call))
    return replace(model, beta=model.beta + 1e-10 * call, nu=model.nu * (1 + 2e-7 * (call % 600)))


def best_time(function: Callable[[], object], repeats: int = 5) -> float:
    """The shortest of some timed calls, after one that warms up. The shortest is the least touched by noise."""
    function()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def best_times(functions: Mapping[str, Callable[[], object]], rounds: int = 15) -> dict[str, float]:
    """`best_time` for rivals. They take turns, so that a noisy spell on the machine slows them all alike."""
    times = [{name: best_time(function, 1) for name, function in functions.items()} for _ in range(rounds)]
    return {name: min(row[name] for row in times) for name in functions}


def seconds(time: float) -> str:
    return f"{1e3 * time:.3g} ms" if time < 0.9995 else f"{time:.3g} s" if time < 999 else f"{time:,.0f} s"


def print_table(title: str, rows: Sequence[Mapping[str, object]]) -> None:
    print(f"\n### {title}\n\n{tabulate(rows, headers='keys', tablefmt='github', disable_numparse=True)}", flush=True)


def machine() -> str:
    """The hardware and the versions, for the head of a report."""
    import llvmlite.binding

    processor = platform.processor()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    versions = [f"Python {platform.python_version()}"]
    for package in ("numpy", "scipy", "numba", "QuantLib", "pyfeng"):
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    return f"{processor} ({llvmlite.binding.get_host_cpu_name()}), {platform.system()}; {', '.join(versions)}"
