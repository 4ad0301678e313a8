import numpy as np
import pytest

import pricer
from tests.published import rows

MODEL = pricer.Bates(0.04, 1.5, 0.05, 0.5, -0.6, jump_intensity=3, jump_mean=-0.08, jump_vol=0.12)
MARKET = pricer.Market(100, 0.02, 0.01)


@pytest.mark.parametrize("row", [row for row in rows("heston_exotics.csv") if row["product"] == "bates_european"])
def test_published_prices_in_one_step(row):
    names = ("v0", "kappa", "theta", "xi", "rho", "jump_intensity", "jump_mean_log", "jump_vol")
    model, market = pricer.Bates(*map(row.get, names)), pricer.Market(row["spot"], row["rate"], row["dividend"])
    result = pricer.price(pricer.European(row["strike"], row["maturity"], row["type"]), model, market)
    assert result.steps == 1
    assert abs(result.price - row["value"]) < (row["tolerance"] or 5e-5) + 3 * result.stderr


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize(("scheme", "steps"), [("7L", 1), ("7L", 5), ("qe", 50)])
def test_agrees_with_the_transform(scheme, steps, plain):
    option = pricer.European([70, 100, 130], 1)
    result = pricer.price(option, MODEL, MARKET, scheme=scheme, steps=steps, plain=plain)
    assert result.stderr.max() < 0.02
    assert (np.abs(result.price - pricer.reference_price(option, MODEL, MARKET)) < 4 * result.stderr + 1e-4).all()


def test_squared_jumps_have_a_compound_poisson_law():
    variation = pricer.simulate(MODEL, MARKET, [0.3, 1], paths=2**18, random="sobol").jump_variation[:, 1]
    mean, vol = MODEL.jump_mean, MODEL.jump_vol
    assert variation.mean() == pytest.approx(3 * (mean**2 + vol**2), rel=2e-3)
    assert variation.var() == pytest.approx(3 * (mean**4 + 6 * mean**2 * vol**2 + 3 * vol**4), rel=2e-2)
    assert (variation == 0).mean() == pytest.approx(np.exp(-3), rel=1e-2)


def test_no_jumps_is_heston():
    option, still = pricer.European(100, 1), pricer.Bates(0.04, 1.5, 0.05, 0.5, -0.6, 0, -0.1, 0.1)
    exact = pricer.reference_price(option, pricer.Heston(0.04, 1.5, 0.05, 0.5, -0.6), MARKET)
    assert pricer.price(option, still, MARKET).price == pytest.approx(exact, abs=3e-4)
