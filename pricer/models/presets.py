"""Named parameter sets from the literature, for `--preset`, the tests and the benchmarks."""

from typing import NamedTuple

from pricer.market import Market
from pricer.models import Bates, Heston, Model
from pricer.models.sabr_presets import SABR_PRESETS


class Preset(NamedTuple):
    model: Model
    market: Market
    maturity: float


def _paper(v0: float, kappa: float, theta: float, xi: float, maturity: float) -> Preset:
    return Preset(Heston(v0, kappa, theta, xi, rho=-0.5), Market(100.0, rate=0.01), maturity)


PRESETS: dict[str, Preset] = {
    # Perotti and Grzelak (2022).
    "paper-I": _paper(0.4, 1.0, 0.4, 0.2, maturity=0.5),
    "paper-II": _paper(0.05, 0.6, 0.05, 0.4, maturity=0.5),
    "paper-III": _paper(0.4, 1.0, 0.4, 0.2, maturity=1.0),
    "paper-IV": _paper(0.2, 1.0, 0.4, 0.2, maturity=1.0),
    "paper-V": _paper(0.05, 0.6, 0.05, 0.4, maturity=1.0),
    "paper-VI": _paper(0.15, 0.6, 0.05, 0.4, maturity=1.0),
    # Andersen (2008), table 1.
    "andersen-I": Preset(Heston(0.04, 0.5, 0.04, 1.0, -0.9), Market(100.0), 10.0),
    "andersen-II": Preset(Heston(0.04, 0.3, 0.04, 0.9, -0.5), Market(100.0), 15.0),
    "andersen-III": Preset(Heston(0.09, 1.0, 0.09, 1.0, -0.3), Market(100.0), 5.0),
    # The best fit to the DAX surface of 5 July 2002.
    "dax": Preset(Heston(0.19122, 15.562, 0.07459, 3.295, -0.512), Market(100.0, rate=0.04), 1.0),
    # Set V with a crash every other year.
    "crashes": Preset(Bates(0.05, 0.6, 0.05, 0.4, -0.5, 0.5, -0.1, 0.15), Market(100.0, rate=0.01), 1.0),
    **{
        name: Preset(model, Market.from_forward(forward), maturity)
        for name, (model, forward, maturity) in SABR_PRESETS.items()
    },
}

DEFAULT_PRESETS = {"heston": "paper-V", "bates": "crashes", "sabr": next(iter(SABR_PRESETS))}
