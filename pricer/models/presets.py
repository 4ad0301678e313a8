"""Named parameter sets from the literature, for `--preset`, the tests and the benchmarks."""

from typing import NamedTuple

from pricer.analytic.surface.vols import VolSurface
from pricer.market import Market
from pricer.models import SABR, Bates, Heston, Model
from pricer.models.slv import SLV


class Preset(NamedTuple):
    model: Model
    market: Market
    maturity: float


def _paper(v0: float, kappa: float, theta: float, xi: float, maturity: float) -> Preset:
    return Preset(Heston(v0, kappa, theta, xi, rho=-0.5), Market(100.0, rate=0.01), maturity)


def _sabr(alpha: float, beta: float, rho: float, nu: float, forward: float, maturity: float) -> Preset:
    return Preset(SABR(alpha, beta, rho, nu), Market.from_forward(forward), maturity)


def _index() -> Preset:
    """A smile like a stock index's: 17% at the money, with a steep skew that flattens with the root of the time."""
    market, expiries = Market(100.0, rate=0.03, dividend=0.015), [1 / 12, 0.25, 0.5, 1.0, 2.0, 3.0]
    knots = [[0.17 * time**0.5 * score for score in (-7, -4, -2, -1, 0, 1, 2, 3.5)] for time in expiries]
    local_vols = [[0.6, 0.46, 0.32, 0.245, 0.17, 0.12, 0.125, 0.16]] * len(expiries)
    surface = VolSurface(expiries, market.spot, market.forward(expiries).tolist(), knots, local_vols)
    return Preset(SLV(Heston(0.029, 3.0, 0.036, 0.8, -0.7), surface), market, 1.0)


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
    "index": _index(),
    # Antonov and Spector (2012), tables 1, 6 and 9.
    "antonov-1": _sabr(alpha=0.25, beta=0.3, rho=-0.8, nu=0.3, forward=1.0, maturity=10.0),
    "antonov-6": _sabr(alpha=0.25, beta=0.9, rho=-0.5, nu=0.3, forward=1.0, maturity=10.0),
    "antonov-9": _sabr(alpha=0.25, beta=0.9, rho=-0.2, nu=0.3, forward=1.0, maturity=10.0),
    # Von Sydow and others (2018), set II.
    "benchop-II": _sabr(alpha=0.4, beta=0.5, rho=-0.6, nu=0.8, forward=0.07, maturity=10.0),
    # Cai, Song and Chen (2017), case III.C.
    "cai-III": _sabr(alpha=0.4, beta=0.3, rho=0.0, nu=0.6, forward=0.05, maturity=1.0),
    # Choi and Seo (2023), case 3, as fractions.
    "choi-seo-3": _sabr(alpha=0.01, beta=0.0, rho=-0.6, nu=0.5, forward=0.035, maturity=30.0),
    # Korn and Tang (2013), case I, as fractions.
    "korn-tang-I": _sabr(alpha=0.0068, beta=0.0, rho=-0.0286, nu=0.3691, forward=0.0435, maturity=10.0),
    # Lewis (2016), table 8.6.
    "lewis": _sabr(alpha=0.2, beta=1.0, rho=-0.75, nu=1.0, forward=1000.0, maturity=1.0),
}

DEFAULT_PRESETS = {"heston": "paper-V", "bates": "crashes", "sabr": "antonov-1", "slv": "index"}
