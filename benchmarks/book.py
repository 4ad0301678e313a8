"""A book of mixed trades, priced together and one by one, on one thread.

Usage: python benchmarks/book.py [--trades 1000]
"""

import argparse
import time
import tracemalloc
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from timing import machine, print_table

import pricer
from pricer.models.presets import PRESETS

MODEL, MARKET = PRESETS["paper-V"].model, pricer.Market(100.0, rate=0.03, dividend=0.01)
EXPIRIES = (1, 2, 3, 4, 5, 6, 9, 12, 15, 18, 24, 36)  # In months, as an exchange lists them.
MIX = {
    "european": 30,
    "digital": 8,
    "asian": 14,
    "barrier, on dates": 10,
    "barrier, continuous": 8,
    "lookback": 5,
    "forward start": 4,
    "cliquet": 4,
    "variance swap": 3,
    "variance option": 2,
    "autocallable": 7,
    "bermudan": 3,
    "formula": 2,
}


def random_product(kind: str, rng: np.random.Generator) -> Any:
    """Strikes, barriers, coupons and caps are drawn from continuous laws, so hardly two contracts are the same."""

    def pick(*choices: Any) -> Any:
        return choices[rng.integers(len(choices))]

    def between(low: float, high: float, digits: int = 2) -> float:
        return round(rng.uniform(low, high), digits)

    is_note = kind in ("cliquet", "autocallable", "bermudan", "forward start")
    months = pick(*(expiry for expiry in EXPIRIES if expiry >= 6 or not is_note))
    maturity, spread = months / 12, 0.22 * (months / 12) ** 0.5
    strike, side = round(100 * np.exp(spread * rng.normal(0, 0.6)), 2), pick("call", "put")
    weekly, daily = round(52 * maturity), 21 * months
    fixings = weekly if months < 3 else pick(months, months, months, weekly)
    if kind.startswith("barrier"):
        lower, upper = (round(100 * np.exp(sign * spread * rng.uniform(0.7, 1.8)), 2) for sign in (-1, 1))
        levels = pick(*[{"lower": lower}, {"upper": upper}] * 4, {"lower": lower, "upper": upper})
        dates = None if "continuous" in kind else pick(fixings, fixings, daily)
        terms = {"knock": pick("in", "out", "out"), "rebate": pick(0, 0, 0, 0, between(0.5, 3))}
        return pricer.Barrier(strike, maturity, type=side, dates=dates, **levels, **terms)
    makers: dict[str, Callable[[], Any]] = {
        "european": lambda: pricer.European(strike, maturity, side),
        "digital": lambda: pricer.Digital(strike, maturity, side),
        "asian": lambda: pricer.Asian(pick(*[strike] * 9, "floating"), maturity, dates=fixings, type=side),
        "lookback": lambda: pricer.Lookback(pick(strike, "floating"), maturity, dates=fixings, type=side),
        "forward start": lambda: pricer.ForwardStart(pick(1, 3) / 12, maturity, between(0.9, 1.1), side),
        "cliquet": lambda: pricer.Cliquet(
            maturity, dates=pick(months, months // 3), local_cap=between(0.01, 0.06, 3), global_floor=0
        ),
        "variance swap": lambda: pricer.VarianceSwap(between(0.03, 0.07, 4), maturity, dates=daily),
        "variance option": lambda: pricer.VarianceOption(
            between(0.03, 0.07, 4), maturity, dates=pick(daily, None), type=side
        ),
        "autocallable": lambda: pricer.Autocallable(
            maturity,
            dates=pick(months, months // 3),
            coupon=between(0.005, 0.03, 4),
            coupon_barrier=between(0.7, 1),
            memory=pick(True, False),
            knock_in=between(0.5, 0.7),
            initial=between(90, 110),
        ),
        "bermudan": lambda: pricer.Bermudan(strike, maturity, dates=pick(months, months // 3), type="put"),
        "formula": lambda: pricer.Formula(f"minimum(maximum(mean - {strike}, 0), 20)", maturity, dates=fixings),
    }
    return makers[kind]()


def random_book(count: int) -> list[pricer.Trade]:
    rng = np.random.default_rng(1)
    kinds = rng.choice(list(MIX), count, p=np.divide(list(MIX.values()), sum(MIX.values())))
    return [
        pricer.Trade(f"{kind}:{n}", random_product(kind, rng), rng.integers(-50, 100)) for n, kind in enumerate(kinds)
    ]


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    started = time.process_time()
    return function(*arguments, MODEL, MARKET, threads=1), time.process_time() - started


def peak_megabytes(trades: list[pricer.Trade]) -> float:
    """Of what Python and NumPy allocate. Every block is alike, so two of them show it."""
    tracemalloc.start()
    pricer.price_book(trades, MODEL, MARKET, threads=1, paths=2**14)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trades", type=int, default=1000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pricer.PricingWarning)
    print(machine())
    small, large = random_book(arguments.trades), random_book(10 * arguments.trades)
    pricer.price_book(small[:200], MODEL, MARKET, threads=1, paths=2**10)  # Loads the kernels.

    # The book is priced between each fifth of the lone trades, so that a slow spell on the machine touches both.
    places, singly, jointly = np.arange(len(small)), [], []
    for part in np.array_split(places, 5):
        jointly.append(timed(pricer.price_book, small))
        singly += [timed(pricer.price, small[place].product) for place in part]
    alone, times = zip(*singly, strict=True)
    one_by_one, together, seconds = sum(times), jointly[0][0], np.mean([cost for _, cost in jointly])
    more, more_seconds = timed(pricer.price_book, large)
    runs = [
        (f"{len(small):,} one by one", len(small), one_by_one, None),
        (f"{len(small):,} as a book", together.simulations, seconds, small),
        (f"{len(large):,} as a book", more.simulations, more_seconds, large),
    ]
    rows = [
        {
            "Trades": label,
            "Simulations": f"{simulations:,}",
            "CPU seconds": f"{cost:.1f}",
            "Against the first book": f"{cost / seconds:.1f}",
            "Peak MB": "" if trades is None else f"{peak_megabytes(trades):.0f}",
        }
        for label, simulations, cost, trades in runs
    ]
    print_table(f"Cost at {together.paths:,} paths", rows)

    kinds = np.array([small[place].id.partition(":")[0] for place in places])
    prices, errors = np.array([(result.price, result.stderr) for result in alone]).T
    noise = np.maximum(np.hypot(errors, together.stderr[places]), 1e-12)
    ratios, gaps = (together.stderr[places] + 1e-15) / (errors + 1e-15), (together.price[places] - prices) / noise
    rows = [
        {
            "Product": kind,
            "Trades": str(np.count_nonzero(own)),
            "Error in the book over alone, median": f"{np.median(ratios[own]):.2f}",
            "90th percentile": f"{np.quantile(ratios[own], 0.9):.2f}",
            "Largest gap in price, standard errors": f"{np.abs(gaps[own]).max():.1f}",
        }
        for kind in MIX
        if (own := kinds == kind).any()
    ]
    print_table("Errors", rows)


if __name__ == "__main__":
    main()
