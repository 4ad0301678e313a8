"""The bias in the chance that several assets stay above a level for a year, at the default steps.

Each estimate is set against a finer one on the same paths: every close for a daily watch, and about 1,000 steps for a
continuous one. Usage: python benchmarks/several_watching.py [paths]
"""

import sys
import warnings
from dataclasses import dataclass

import numpy as np
from several_bias import INDICES, reference
from timing import print_table

import pricer
from pricer.models import Model
from pricer.products.contract import Payoff, Setting
from pricer.products.parts.watching.floor import Floor

FLAT = pricer.Heston(0.0625, 1, 0.0625, 0, 0)
MODELS = {
    "Two of 25% volatility, 0.5": pricer.Correlated(dict.fromkeys("ab", FLAT), 0.5),
    "Five of them, 0.9": pricer.Correlated(dict.fromkeys("abcde", FLAT), 0.9),
    "Two indices, 0.9": pricer.Correlated(dict(zip("ab", INDICES, strict=True)), 0.9),
    "Three skewed, 0.7": reference("skewed")[0],
}
LEVEL = 0.8


@dataclass(frozen=True)
class Excess(Payoff):
    """The chance on the usual steps, less that on steps which divide them."""

    is_daily: bool
    usual: Floor | None = None
    fine: Floor | None = None
    model: Model | None = None

    @property
    def times(self) -> tuple[float, ...]:
        return self.fine.times if self.fine else (1.0,)

    def adapt(self, setting: Setting) -> Payoff:
        usual = Floor.through((1.0,), LEVEL, self.is_daily, setting)
        count = len(usual.times)
        total = count * round((252 if self.is_daily else 1000) / count)
        interval, times = self.is_daily / total, tuple(np.arange(1, total + 1) / total)
        fine = Floor(times, (total - 1,), total * self.is_daily, interval)
        return Excess(self.is_daily, Floor(usual.times, usual.columns, 0, interval), fine, setting.model)

    def present_value(self, paths: pricer.Paths, market: pricer.Market) -> np.ndarray:
        every = len(self.fine.times) // len(self.usual.times)
        pairs = (self.usual, paths.on(slice(every - 1, None, every))), (self.fine, paths)
        usual, fine = (floor.stayed_above(on, market, self.model, LEVEL, floor.columns)[0] for floor, on in pairs)
        return usual - fine


def bias(wrap: type, is_daily: bool, model: pricer.Correlated, paths: int) -> str:
    markets = dict.fromkeys(model.models, pricer.Market(1))
    result = pricer.price(wrap(Excess(is_daily)), model, markets, paths=paths // (1 if is_daily else 2), plain=True)
    return f"{100 * result.price:+.2f} ± {100 * result.stderr:.2f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", pricer.PricingWarning)
    count = int(float(sys.argv[1])) if len(sys.argv) > 1 else 2**17
    columns = {
        f"{wrap.__name__}, {'daily' if is_daily else 'continuous'}": (wrap, is_daily)
        for wrap in (pricer.WorstOf, pricer.Basket)
        for is_daily in (True, False)
    }
    rows = [
        {"assets, correlation": name} | {title: bias(*how, model, count) for title, how in columns.items()}
        for name, model in MODELS.items()
    ]
    print_table("The chance of staying above 80%, less the true one, in percent", rows)
