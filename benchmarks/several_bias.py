"""The bias of correlated steps, in points of correlation (0.01), for options struck at the money.

One table is against tests/data/multi_heston.csv, and the other against 192 steps a year. It takes minutes.
Usage: python benchmarks/several_bias.py [paths]
"""

import csv
import sys
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from timing import print_table

import pricer
from pricer import Heston

PAYOFFS = ("worst-of put", "basket put", "best-of call")
INDICES = Heston(0.025, 2.5, 0.045, 0.9, -0.8), Heston(0.05, 2, 0.06, 0.8, -0.7)
PAIRS = {
    "Two indices, 0.9": (INDICES, 0.9, 1.0),
    "The same, 3 months": (INDICES, 0.9, 0.25),
    "Two stocks, rho -0.3 and -0.2, 0.5": (
        (Heston(0.12, 1.5, 0.1, 0.8, -0.3), Heston(0.2, 2, 0.15, 1.2, -0.2)),
        0.5,
        1.0,
    ),
    "xi 1 and 0.2, 0.7": ((Heston(0.03, 2, 0.05, 1, -0.75), Heston(0.09, 1, 0.09, 0.2, -0.5)), 0.7, 1.0),
    "rho -0.75 and 0.3, -0.6": ((Heston(0.03, 2, 0.05, 1, -0.75), Heston(0.05, 1.5, 0.06, 0.7, 0.3)), -0.6, 1.0),
    "xi 1, kappa 0.5, rho -0.9, 0.8": ((Heston(0.04, 0.5, 0.04, 1, -0.9),) * 2, 0.8, 1.0),
    "xi 1.8 and 1.4, 0.8": ((Heston(0.02, 4, 0.05, 1.8, -0.7), Heston(0.04, 3, 0.06, 1.4, -0.65)), 0.8, 1.0),
}


@dataclass
class Three:
    """The three payoffs on spots that start at 1, with each asset's put and forward as controls."""

    model: pricer.Correlated
    markets: dict[str, pricer.Market]
    maturity: float

    def __post_init__(self) -> None:
        put = pricer.European(1, self.maturity, "put")
        self.puts = np.array([pricer.reference_price(put, m, self.markets[n]) for n, m in self.model.models.items()])

    def dates(self) -> list[float]:
        return [self.maturity]

    def present_value(self, paths: pricer.Paths, market: pricer.Market) -> np.ndarray:
        last = paths.spot[:, -1]
        gains = [1 - last.min(axis=1), 1 - last.mean(axis=1), last.max(axis=1) - 1]
        return market.discount(self.maturity) * np.maximum(gains, 0).T

    def controls(self, paths: pricer.Paths, market: pricer.Market) -> list[np.ndarray]:
        last = paths.spot[:, -1]
        puts = market.discount(self.maturity) * np.maximum(1 - last, 0) - self.puts
        return [*puts.T, *(last - market.forward(self.maturity)).T]

    def price(self, paths: int, a_year: int | None = None, **more: object) -> pricer.Result:
        steps = a_year and round(a_year * self.maturity)
        return pricer.price(self, self.model, self.markets, paths=paths, steps=steps, **more)


def reference(case: str) -> tuple[pricer.Correlated, dict[str, pricer.Market], list[dict[str, str]]]:
    with (Path(__file__).parents[1] / "tests/data/multi_heston.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["case"] == case]
    model = pricer.Correlated({name: Heston(*map(float, rows[0][name].split())) for name in "abc"}, 0.7)
    yields = map(float, rows[0]["dividends"].split())
    return (
        model,
        {name: pricer.Market(1, float(rows[0]["rate"]), q) for name, q in zip("abc", yields, strict=True)},
        rows,
    )


def in_points(found: pricer.Result, values: np.ndarray, errors: np.ndarray, per_point: np.ndarray) -> dict[str, str]:
    pairs = zip((found.price - values) / per_point, np.hypot(found.stderr, errors) / np.abs(per_point), strict=True)
    return {name: f"{bias:+.2f} ± {error:.2f}" for name, (bias, error) in zip(PAYOFFS, pairs, strict=True)}


def by_step(case: str, scheme: str, a_year: int, paths: int) -> dict[str, object]:
    model, markets, rows = reference(case)
    known = np.array([[float(row[key]) for row in rows[:3]] for key in ("value", "stderr", "per_point")])
    found = Three(model, markets, 2.0).price(paths, a_year, scheme=scheme)
    return {"market": case, "scheme": scheme, "steps a year": a_year, **in_points(found, *known)}


def by_market(name: str, paths: int) -> dict[str, object]:
    models, correlation, maturity = PAIRS[name]
    model = pricer.Correlated(dict(zip("ab", models, strict=True)), correlation)
    three = Three(model, dict.fromkeys("ab", pricer.Market(1)), maturity)
    per_point = three.price(2**14, greeks="d_correlation").greeks["d_correlation"].value / 100
    fine = three.price(paths // 2, 192, seed=1)
    return {"market, correlation": name, **in_points(three.price(paths), fine.price, fine.stderr, per_point)}


if __name__ == "__main__":
    warnings.simplefilter("ignore", pricer.PricingWarning)
    count = int(float(sys.argv[1])) if len(sys.argv) > 1 else 2**20
    runs = [("skewed", "7L", n) for n in (4, 12, 23)] + [("skewed", "qe", 23), ("mild", "7L", 4), ("mild", "7L", 23)]
    print_table("Bias by step", [by_step(*run, count) for run in runs])
    print_table("Bias at the default steps, against 192 a year", [by_market(name, count) for name in PAIRS])
