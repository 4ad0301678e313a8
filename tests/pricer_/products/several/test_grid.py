"""Any product, on any combination, under any models, in any market."""

from dataclasses import replace
from itertools import product as every

import numpy as np
import pytest

import pricer
from pricer import Basket, BestOf, Correlated, Heston, Market, WorstOf, ZeroCurve
from pricer.models.presets import PRESETS
from pricer.products.registry import PRODUCTS as KINDS
from tests.pricer_.products.settings import BATES, HESTON, PIECEWISE

pytestmark = pytest.mark.filterwarnings("ignore::pricer.PricingWarning")

T = 0.1
PRODUCTS = {
    "european": pricer.European([0.95, 1.0], T, "put", payment=0.3),
    "digital": pricer.Digital(1, T),
    "asian": pricer.Asian(0.98, dates=[0, 0.05, T], past_fixings=[1.02]),
    "barrier": pricer.Barrier(0.9, T, lower=0.92, upper=1.1, dates=2, rebate=0.01),
    "lower barrier": pricer.Barrier(0.9, T, lower=0.92, rebate=0.1),
    "upper barrier": pricer.Barrier(0.9, T, upper=1.05, knock="in"),
    "lookback": pricer.Lookback(1, T, dates=2),
    "continuous lookback": pricer.Lookback("floating", T, dates=None),
    "forward start": pricer.ForwardStart(0.05, T),
    "cliquet": pricer.Cliquet(T, dates=2, local_floor=0),
    "variance swap": pricer.VarianceSwap(0.04, T, dates=2),
    "variance option": pricer.VarianceOption(0.02, T, dates=2),
    "note": pricer.Autocallable(dates=[0, 0.05, T], call_dates=[0.05], coupon=0.02, coupon_barrier=0.9, knock_in=0.95),
    "daily note": pricer.Autocallable(T, dates=2, coupon=0.02, knock_in=0.95, knock_in_on="daily", payment=0.2),
    "issuer's note": pricer.Autocallable(T, dates=2, coupon=0.02, coupon_barrier=0.9, knock_in=0.9, called_by="issuer"),
    "bermudan": pricer.Bermudan(1.05, dates=[0, 0.05, T], type="put"),
    "american": pricer.American(0.95, T),
    "formula": pricer.Formula("maximum(s2 - s0, 0) * (min > 0.9)", T, dates=2),
}
MODELS = {"heston": HESTON, "bates": BATES, "pieces": PIECEWISE, "slv": PRESETS["index"].model}
CURVE = ZeroCurve([0.05, 1], [0.02, 0.05])
MARKETS = {"flat": Market(1, 0.03, 0.01), "curve and cash": Market(1, CURVE, cash_dividends=[(0.07, 0.03)])}
REFUSED = {"upper barrier": [WorstOf], "lower barrier": [BestOf], "continuous lookback": [WorstOf, BestOf]}


@pytest.fixture(autouse=True)
def short_fits(monkeypatch):
    monkeypatch.setattr("pricer.products.parts.rules.holder._FITTING_PATHS", 2**13)


def test_the_grid_has_every_kind_of_product():
    assert set(map(type, PRODUCTS.values())) == set(KINDS.values())


@pytest.mark.parametrize("name", PRODUCTS)
def test_a_combination_that_one_asset_decides_is_the_product_on_that_asset(name):
    """The other asset is a hundred times too high to be the worst, too low to be the best, or has no weight."""
    product, other = PRODUCTS[name], Heston(0.09, 1, 0.09, 0.3, -0.3)
    wraps = (
        WorstOf(product, {"far": 0.5, "own": 40}),
        BestOf(product, {"far": 5000, "own": 40}),
        Basket(product, {"far": 0, "own": 1}),
    )
    for (title, model), (kind, market) in every(MODELS.items(), MARKETS.items()):
        alone = pricer.price(product, model, market, paths=2**11, threads=1)
        own = replace(market, spot=40, cash_dividends=[(time, 40 * cash) for time, cash in market.cash_dividends])
        markets = {"far": Market(50, market.rate, cash_dividends=[(0.03, 1)]), "own": own}
        setting = Correlated({"far": other, "own": model}, 0.6), markets
        for whole in wraps:
            if type(whole) in REFUSED.get(name, ()):
                with pytest.raises(ValueError, match="cannot be watched continuously"):
                    pricer.price(whole, *setting)
                continue
            both = pricer.price(whole, *setting, paths=2**11, threads=1)
            errors = np.abs(both.price - alone.price) / np.hypot(both.stderr, alone.stderr + 1e-12)
            assert np.all(errors < 4.5), (type(whole).__name__, title, kind)
