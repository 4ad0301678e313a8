"""Short runs, long runs and a book, against the last release. One thread, and parameters not seen before.

Usage: python benchmarks/release.py --release PYTHON
"""

import argparse
import json
import os
import subprocess
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from book import MARKET, MODEL, random_book
from timing import best_time, machine, print_table, seconds, unseen

import pricer

PRODUCTS = {
    "Monthly Asian": pricer.Asian(100, 1, dates=12),
    "Monthly barrier": pricer.Barrier(100, 1, upper=130, dates=12),
    "Quarterly note": pricer.Autocallable(2, dates=8, coupon=0.02, coupon_barrier=0.8, memory=True, knock_in=0.7),
}
_PARTS = 5  # The release prices a fifth of the book one by one between each run of the whole book.


def job(name: str, size: int) -> tuple[float, float]:
    """Its time, and its standard error."""
    if name in PRODUCTS:
        run = partial(pricer.price, PRODUCTS[name], market=MARKET, threads=1, paths=size)
        return best_time(lambda: run(unseen(MODEL)), 3), run(MODEL).stderr
    trades, started = random_book(1000), time.perf_counter()
    if name == "book":
        pricer.price_book(trades, unseen(MODEL), MARKET, threads=1, paths=size)
    else:
        for trade in trades[size::_PARTS]:
            pricer.price(trade.product, MODEL, MARKET, threads=1)
    return time.perf_counter() - started, 0.0


def compare(python: str) -> None:
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen([python, Path(__file__).resolve(), "--serve"], env=environment, **pipes) as worker:

        def released(*arguments: object) -> tuple[float, float]:
            print(json.dumps(arguments), file=worker.stdin)
            return json.loads(worker.stdout.readline())

        rows = []
        for paths, rounds in ((2**10, 20), (2**20, 3)):
            for name in PRODUCTS:
                runs = np.array([(released(name, paths), job(name, paths)) for _ in range(rounds)])
                (old, new), (old_error, new_error) = runs[1:, :, 0].min(axis=0), runs[-1, :, 1]
                rows.append(_row(f"{name}, {paths:,} paths", old, new, f"{new_error / old_error:.2f}"))
                if paths == 2**20:
                    enough = next(2**n for n in range(12, 24) if job(name, 2**n)[1] <= 1.05 * old_error)
                    times, errors = np.array([job(name, enough) for _ in range(rounds)]).T
                    rows.append(
                        _row(f"To its error: {enough:,} paths", old, times.min(), f"{errors[0] / old_error:.2f}")
                    )
        released("book", 1024), job("book", 1024)  # They load the kernels.
        runs = np.array([(released("one by one", part)[0], job("book", 2**17)[0]) for part in range(_PARTS)])
        rows.append(_row("1,000 trades: one by one, and as a book", runs[:, 0].sum(), runs[:, 1].mean(), ""))
    print_table("Against the release", rows)


def _row(name: str, old: float, new: float, errors: str) -> dict[str, str]:
    return {
        "": name,
        "Release": seconds(old),
        "Now": seconds(new),
        "Times sooner": f"{old / new:.1f}",
        "Error over the release's": errors,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", help="The Python of a venv that holds the last release.")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pricer.PricingWarning)
    if arguments.serve:
        for line in sys.stdin:
            print(json.dumps(job(*json.loads(line))), flush=True)
    elif arguments.release:
        print(machine())
        compare(arguments.release)
    else:
        parser.error("give --release")


if __name__ == "__main__":
    main()
