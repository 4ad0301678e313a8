"""How every benchmark measures and prints."""

import platform
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from tabulate import tabulate


def best_time(function: Callable[[], object], repeats: int = 5) -> float:
    """The shortest of some timed calls, after one that warms up. The shortest is the least touched by noise."""
    function()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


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
