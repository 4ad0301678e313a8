"""An error bar must not promise what the paths have not seen."""

import warnings

import numpy as np
import pytest

import pricer

CALM, MARKET = pricer.Heston(0.04, 1, 0.04, 0.1, 0), pricer.Market(100, 0.03)
RARE_JUMPS = pricer.Bates(0.04, 1.5, 0.04, 0.5, -0.7, 0.02, -0.4, 0.15)
FAR_PUT = pricer.Barrier(100, 1, lower=45, knock="in", type="put", dates=12)
FAR_OUT = pricer.Barrier(100, 1, lower=45, type="put", dates=12)
KNOCKED_IN = 0.004704  # To 8e-6, from 1e9 plain paths of QE.
PUT = pricer.reference_price(pricer.European(100, 1, "put"), CALM, MARKET)
BELOW_48 = pricer.reference_price(pricer.Digital(48, 1, "put"), CALM, MARKET)
CASES = {
    "a far knock-in": (FAR_PUT, CALM, {"tolerance": 1e-3}, KNOCKED_IN),
    "a far knock-in on few paths": (FAR_PUT, CALM, {"paths": 2**15}, KNOCKED_IN),
    "a far knock-out": (FAR_OUT, CALM, {"paths": 2**15}, PUT - KNOCKED_IN),
    "a rare jump": (pricer.European(100, "1D", "put"), RARE_JUMPS, {"tolerance": 1e-4}, 0.414167),
    "a rare jump on few paths": (pricer.European(100, "1D", "put"), RARE_JUMPS, {"paths": 2**13}, 0.414167),
    "a rare condition": (pricer.Formula("last < 48", 1), CALM, {"tolerance": 1e-3}, BELOW_48),
    "a plain far digital": (pricer.Digital(48, 1, "put"), CALM, {"paths": 2**14, "plain": True}, BELOW_48),
}


@pytest.mark.parametrize(("product", "model", "run", "truth"), CASES.values(), ids=CASES)
def test_the_interval_covers_the_truth_or_the_run_warns(product, model, run, truth):
    honest, warned = [], []
    for seed in range(200):
        with warnings.catch_warnings(record=True, action="always") as caught:
            result = pricer.price(product, model, MARKET, seed=seed, threads=1, **run)
        warned.append(bool(caught))
        honest.append(bool(caught) or abs(result.price - truth) < 1.96 * result.stderr)
    assert np.mean(honest) >= 0.9
    assert "tolerance" not in run or not any(warned)


def test_a_book_looks_for_rare_events_too():
    trades = [pricer.Trade("far", FAR_PUT), pricer.Trade("near", pricer.European(100, 1))]
    with pytest.warns(pricer.PricingWarning, match="^Trade far: Few paths"):
        pricer.price_book(trades, CALM, MARKET, paths=2**13)
    result = pricer.price_book(trades, CALM, MARKET, tolerance=1e-3)
    assert abs(result.price[0] - KNOCKED_IN) < 3 * result.stderr[0]
    with pytest.warns(pricer.PricingWarning, match="^Trade put: .* expected to jump"):
        pricer.price_book([pricer.Trade("put", pricer.European(100, "1D", "put"))], RARE_JUMPS, MARKET)


def test_a_run_that_cannot_know_gives_up_with_a_warning():
    with pytest.warns(pricer.PricingWarning, match="Few paths, or none"):
        assert pricer.price(pricer.Formula("last < 1", 1), CALM, MARKET, tolerance=1e-3).paths == 2**22


@pytest.mark.parametrize(
    ("product", "model"),
    [
        (pricer.Barrier(100, 1, upper=1000, dates=4), CALM),
        (pricer.Barrier(100, 1, upper=130, breached=True), CALM),
        (pricer.Bermudan(100, 1, dates=4), CALM),
        (pricer.Asian([10, 100, 900], 1, dates=4), CALM),
        (pricer.European([0, 100, 1e4], 1), pricer.Heston(0.04, 1, 0.04, 0, 0)),
        (pricer.Lookback(100, 1, dates=4), pricer.Heston(0, 1, 0, 0, 0)),
    ],
)
def test_what_is_out_of_reach_or_certain_needs_no_warning(product, model):
    with warnings.catch_warnings(action="error"):
        assert pricer.price(product, model, MARKET, tolerance=1e-2).paths == 2**13
