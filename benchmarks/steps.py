"""The cost of a step and of its tables, and how the engine scales. Set V, pseudo-random numbers, the plain estimator.

Usage: python benchmarks/steps.py [--financepy PYTHON]
"""

import argparse
import datetime
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import peers
from timing import best_times, machine, print_table, seconds, unseen

import pricer
from pricer.engine.blocks import Blocks, block_size
from pricer.engine.options import scheme_for
from pricer.engine.random.generators import to_normals
from pricer.engine.random.streams import PseudoStream
from pricer.models.presets import PRESETS, Preset

CASE = MODEL, MARKET, _ = PRESETS["paper-V"]
CALL = pricer.European(100.0, 1)
MONTHS = pricer.Grid(np.arange(1, 13) / 12, np.ones(12, dtype=bool))
POISSON = "HestonMcChoiKwok2023PoisGe"


def ours(scheme: str, steps: int, paths: int, threads: int = 1) -> pricer.Result:
    return pricer.price(
        CALL, MODEL, MARKET, scheme=scheme, steps=steps, paths=paths, random="pseudo", plain=True, threads=threads
    )


def pyfeng_steps(kind: str, paths: int, **options: int) -> None:
    peers.pyfeng_spots(peers.pyfeng_model(kind, CASE, 12, paths, 1, **options), CASE, 12)


def per_step(financepy: peers.FinancePy | None) -> None:
    stream, blocks = PseudoStream(0, 3, MONTHS.steps), Blocks(block_size(12), 0, 2**20)
    stepper = scheme_for("7L", MODEL).prepare(MODEL, MARKET, MONTHS)
    runs = {
        "7L": (2**20, lambda: ours("7L", 12, 2**20)),
        "7L, keeping every date": (2**20, lambda: all(stepper.advance(stream.normals(block)) for block in blocks)),
        "Its three normals alone": (2**20, lambda: all(stream.normals(block).size for block in blocks)),
        "Our QE": (2**20, lambda: ours("qe", 12, 2**20)),
        "Our Euler": (2**20, lambda: ours("euler", 12, 2**20)),
        "NumPy Euler": (2**16, lambda: peers.plain_numpy(CALL, CASE, 12)(2**16, 1)),
        "PyFENG Poisson (its default, 1 term)": (2**14, lambda: pyfeng_steps(POISSON, 2**14, kk=1)),
        "PyFENG Poisson (0 terms)": (2**14, lambda: pyfeng_steps(POISSON, 2**14, kk=0)),
        "PyFENG QE": (2**14, lambda: pyfeng_steps("HestonMcAndersen2008", 2**14)),
        "QuantLib QE-M": (2**13, lambda: peers.quantlib(CALL, CASE, 12, sobol=False)(2**13, 1)),
    }
    if financepy:
        runs["FinancePy QE"] = (2**14, lambda: financepy.pricer(CALL, CASE, 12)(2**14, 1))
    times = best_times({name: run for name, (_, run) in runs.items()})
    each = {name: times[name] / (12 * paths) for name, (paths, _) in runs.items()}
    rows = [{"": name, "ns": f"{1e9 * time:.1f}", "Over 7L": f"{time / each['7L']:.2f}"} for name, time in each.items()]
    print_table("One step of a 12-step path, random numbers included, tables warm", rows)


def per_path() -> None:
    def costs(case: Preset) -> dict[str, float]:
        run = partial(pricer.price, CALL, market=case.market, random="pseudo", plain=True, threads=1)
        runs = {
            "7L": (10**6, lambda: run(case.model, paths=10**6)),
            "7L, tables included": (10**6, lambda: run(unseen(case.model), paths=10**6)),
            "Our Euler": (2**17, lambda: run(case.model, paths=2**17, scheme="euler", steps=100)),
            "NumPy Euler": (2**14, lambda: peers.plain_numpy(CALL, case, 100)(2**14, 1)),
        }
        times = best_times({name: run for name, (_, run) in runs.items()})
        return {name: 1e9 * times[name] / paths for name, (paths, _) in runs.items()}

    rows = []
    for name, case in PRESETS.items():
        if name.startswith("paper") and case.maturity == 1:
            each = costs(case)
            lead = {"Our Euler over 7L with tables": f"{each['Our Euler'] / each['7L, tables included']:.0f}"}
            rows.append({"": name} | {method: f"{time:.1f}" for method, time in each.items()} | lead)
    print_table("A one-year path in ns: 7L in 1 step and Euler in 100", rows)


def tables() -> None:
    year = pricer.Grid(np.ones(1), np.ones(1, dtype=bool))

    def build(preset: str, grid: pricer.Grid) -> object:
        return lambda: scheme_for("7L", MODEL).prepare(unseen(PRESETS[preset].model), MARKET, grid)

    runs = {"PyFENG Poisson, 100,000 steps": lambda: pyfeng_steps(POISSON, 8334, kk=1)}
    for preset in ("paper-V", "andersen-I", "dax"):
        runs |= {f"{preset}, one step": build(preset, year), f"{preset}, monthly steps": build(preset, MONTHS)}
    _print_ratios("Tables for new parameters", runs)


def calendars() -> None:
    today = datetime.date(2026, 1, 30)

    def business(days: np.ndarray) -> list[float]:
        return [pricer.years(day.item(), today) for day in np.unique(np.busday_offset(days, 0, roll="backward"))]

    def run(dates: int | list[float]) -> object:
        product = pricer.Lookback(100.0, 1 if isinstance(dates, int) else None, dates=dates)
        return lambda: pricer.price(product, unseen(PRESETS["dax"].model), MARKET, threads=1)

    month_ends = np.arange("2026-03", "2027-03", dtype="datetime64[M]").astype("datetime64[D]") - 1
    days = business(np.arange("2026-02-02", "2027-01-30", dtype="datetime64[D]"))
    title = "A lookback under the DAX fit, default paths, tables included"
    _print_ratios(title, {"12 even dates": run(12), "12 business month ends": run(business(month_ends))})
    _print_ratios(title, {f"{len(days)} even dates": run(len(days)), f"{len(days)} business days": run(days)})


def threads() -> None:
    """The bare loop shares nothing and never takes the GIL, so it shows what the machine's second core gives."""
    halves = np.zeros((2, 2**25), dtype=np.uint32)

    def bare(count: int) -> None:
        with ThreadPoolExecutor(count) as pool:
            list(pool.map(to_normals, halves))

    work = {f"{steps}-step paths": partial(ours, "7L", steps, 2**24 // steps) for steps in (1, 12)}
    work["A bare compiled loop"] = bare
    times = best_times({(name, count): partial(run, count) for name, run in work.items() for count in (1, 2)}, 40)
    print_table("Two threads", [{"": name, "Speed-up": f"{times[name, 1] / times[name, 2]:.2f}"} for name in work])


def start_up() -> None:
    commands = {
        'python -c "import numba, scipy.special"': [sys.executable, "-c", "import numba, scipy.special"],
        "pricer heston --scheme 7L": [Path(sys.executable).with_name("pricer"), "heston", "--scheme", "7L"],
    }
    runs = {name: lambda words=words: subprocess.check_output(words) for name, words in commands.items()}
    _print_ratios("A whole process, kernels cached", runs)


def scale() -> None:
    script = (
        "import sys, steps; steps.ours('7L', 1, 64); r = steps.ours('7L', 1, int(sys.argv[1]));"
        "peak = open('/proc/self/status').read().split('VmHWM:')[1].split()[0];"  # getrusage would give the parent's.
        "print(r.seconds, int(peak) / 1024, r.price, r.stderr)"
    )
    rows, exact = [], pricer.reference_price(CALL, MODEL, MARKET)
    for paths in (10**6, 10**8, 10**9):
        output = subprocess.check_output([sys.executable, "-c", script, str(paths)], cwd=Path(__file__).parent)
        time, memory, price, stderr = map(float, output.split())
        row = {"Paths": f"{paths:.0e}", "Time": seconds(time), "Peak MB": f"{memory:.0f}"}
        rows.append(row | {"Error": f"{price - exact:+.1e}", "Standard error": f"{stderr:.1e}"})
    print_table("Long runs, each in its own process", rows)


def _print_ratios(title: str, runs: dict) -> None:
    times = best_times(runs)
    first = next(iter(times.values()))
    print_table(title, [{"": name, "Time": seconds(t), "Ratio": f"{t / first:.2f}"} for name, t in times.items()])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--financepy", metavar="PYTHON", help="an interpreter that has FinancePy")
    python = parser.parse_args().financepy
    print(machine())
    per_step(peers.FinancePy(python) if python else None)
    for table in (per_path, tables, calendars, threads, start_up, scale):
        table()


if __name__ == "__main__":
    main()
