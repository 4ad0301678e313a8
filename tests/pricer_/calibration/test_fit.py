from dataclasses import astuple, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pricer
from pricer import SABR, Bates, European, Heston, Market, PricingWarning, Quotes, ZeroCurve, calibrate
from pricer.analytic import bachelier, black
from pricer.analytic.heston import fourier
from pricer.analytic.sabr import hagan
from pricer.analytic.sabr import prices as sabr
from pricer.calibration.solvers.search import Search
from tests.published import DATA

MODEL = Heston(0.05, 1.8, 0.07, 0.8, -0.65)
MARKET = Market(100.0, ZeroCurve((0.1, 0.5, 2), (0.02, 0.03, 0.04)), 0.015)
TIMES = np.array([[0.1], [0.5], [2.0]])
STRIKES = np.round(100 * np.exp(0.2 * np.sqrt(TIMES) * np.linspace(-1.6, 1.6, 8)))


def vols(model, strikes=STRIKES, times=TIMES):
    forward = MARKET.forward(times)
    sign = np.sign(strikes - forward)
    values = fourier.european(model, forward, strikes, times, sign)
    return black.implied_deviation(values, forward, strikes, sign) / np.sqrt(times)


def from_vols(name, model, strikes=STRIKES, times=TIMES, **more):
    quotes = Quotes(strikes, times, implied_vol=vols(model, strikes, times))
    return calibrate(name, quotes, spot=100, rate=MARKET.rate, dividend=0.015, **more)


def chain():
    """Calls and puts on every strike, a tenth of a cent either side of the model's price."""
    sign = np.array([1, -1])[:, None, None]
    prices = MARKET.discount(TIMES) * fourier.european(MODEL, MARKET.forward(TIMES), STRIKES, TIMES, sign)
    return Quotes(STRIKES, TIMES, type=np.where(sign > 0, "call", "put"), bid=prices - 0.001, ask=prices + 0.001)


@pytest.fixture(scope="module")
def dax():
    return calibrate("heston", DATA / "dax_2002.csv", spot=4468.17)


def test_the_dax_fit_is_the_best_known(dax):
    assert dax.rmse_vol <= 0.01323 and dax.converged and not dax.on_bound
    assert (dax.quotes_used, dax.quotes_skipped) == (104, 0)
    assert astuple(dax.model) == pytest.approx((0.1912, 15.56, 0.0746, 3.295, -0.512), rel=1e-3)


def test_7l_reprices_the_dax_surface_within_a_basis_point(dax):
    for smile in dax.surface.smiles():
        time, values = smile.maturity[0], np.empty(len(smile))
        for kind, side in (("put", smile.sign < 0), ("call", smile.sign > 0)):
            option = European(smile.strike[side].tolist(), time, kind)
            values[side] = pricer.price(option, dax.model, dax.market, scheme="7L", paths=2**20, threads=1).price
        np.testing.assert_allclose(
            smile.vols_of(values / dax.market.discount(time)), dax.vols_on(smile), atol=1e-4, rtol=0
        )


@pytest.mark.parametrize("fix", [{"beta": 0.5}, {}])
def test_the_published_sabr_smile(fix):
    fit = calibrate("sabr", DATA / "sabr_smile.csv", fix=fix)
    assert astuple(fit.model) == pytest.approx((0.0253, 0.5, -0.2463, 0.2908, 0.03), abs=1e-5)
    assert fit.market.forward(10) == 0.025271 and fit.quotes_used == 17


def test_an_exact_sabr_fit_is_the_smile_that_gets_simulated():
    fit = calibrate("sabr", DATA / "sabr_smile.csv", fix={"beta": 0.5}, exact=True)
    [found] = fit.simulation_gaps(threads=1)
    assert fit.exact and fit.converged and fit.rmse_vol < 3e-4
    assert abs(found["gap"]) < 3 * found["stderr"] + 1e-4


@pytest.mark.parametrize("model", [SABR(0.25, 0.6, -0.5, 0.4), SABR(0.2, 0.0, 0.3, 0.5)])
def test_an_exact_sabr_fit_recovers_the_model_behind_its_prices(model):
    strikes = np.array([0.4, 0.7, 1.0, 1.3, 1.8])
    vols = bachelier.implied_deviation(sabr.european(model, 1.0, strikes, 9.0, 1), 1.0, strikes, 1) / 3
    fit = calibrate("sabr", Quotes(strikes, 9.0, normal_vol=vols, forward=1.0), fix={"beta": model.beta}, exact=True)
    assert astuple(fit.model) == pytest.approx(astuple(model), abs=5e-4)


def test_the_simulated_gap_is_the_one_that_finite_differences_find():
    fit = calibrate("sabr", DATA / "sabr_smile.csv", fix={"beta": 0.5})
    [found], smile = fit.simulation_gaps(threads=1), fit.surface
    gaps = smile.vols_of(sabr.reference(fit.model, 0.025271, smile.strike, 10.0).time_values) - fit.model_vol
    assert found["strike"] == smile.strike[np.abs(gaps).argmax()]
    assert found["gap"] < -0.01 and abs(found["gap"] - gaps[0]) < 3 * found["stderr"] + 2e-4


@settings(max_examples=12)
@given(st.builds(Heston, *(st.floats(*ends) for ends in [(0.01, 0.4), (0.2, 12), (0.01, 0.4), (0.1, 3), (-0.95, 0.6)])))
def test_heston_parameters_come_back(model):
    fit = from_vols("heston", model)
    assert astuple(fit.model) == pytest.approx(astuple(model), rel=1e-3, abs=1e-4)
    assert fit.converged and fit.market == MARKET


def test_bates_parameters_come_back():
    model = Bates(0.03, 2.0, 0.05, 0.5, -0.6, 0.4, -0.15, 0.12)
    assert astuple(from_vols(Bates, model).model) == pytest.approx(astuple(model), rel=1e-3)


def test_quotes_too_far_out_for_the_quick_pricer_are_fitted_too():
    fit = from_vols("heston", MODEL, np.array([60.0, 80, 99, 120, 140]), np.array([[2 / 365], [0.25], [1.0]]))
    assert fit.surface.time_values().min() < 1e-30 and fit.quotes_used == 15
    assert astuple(fit.model) == pytest.approx(astuple(MODEL), rel=1e-4)


def test_parity_gives_the_forwards_and_the_rates():
    fit = calibrate("heston", chain())
    assert astuple(fit.model) == pytest.approx(astuple(MODEL), rel=1e-4)
    np.testing.assert_allclose(fit.market.forward(TIMES), MARKET.forward(TIMES), rtol=1e-10)
    np.testing.assert_allclose(fit.market.discount(TIMES), MARKET.discount(TIMES), rtol=1e-10)
    assert fit.skipped == {"in the money, with the other side quoted": 24}


def test_a_stale_quote_does_not_move_the_forward():
    quotes = chain()
    stale = 0.5 * (np.arange(len(quotes)) == 2)
    fit = calibrate("heston", replace(quotes, bid=quotes.bid + stale, ask=quotes.ask + stale), spot=100)
    np.testing.assert_allclose(fit.market.forward(TIMES), MARKET.forward(TIMES), rtol=1e-10)


def test_bad_quotes_are_left_out_and_counted():
    bad = {  # strike, maturity, bid, ask
        "expired": (100, -0.01, 1, 1.1),
        "no bid": (170, 0.5, 0, 0.05),
        "no ask": (171, 0.5, 0.05, np.nan),
        "crossed": (101, 0.5, 6, 5),
        "at or below intrinsic value": (50, 0.5, 40, 41),
        "spread too wide to show a volatility": (102, 0.5, 1, 9),
        "no forward for the expiry": (100, 30, 40, 41),
    }
    good, names = chain(), ("strike", "maturity", "bid", "ask")
    columns = {name: np.append(getattr(good, name), more) for name, *more in zip(names, *bad.values(), strict=True)}
    fit = calibrate("heston", Quotes(**columns, type=[*good.type, *["call"] * len(bad)]), spot=100)
    assert fit.skipped == dict.fromkeys(bad, 1) | {"in the money, with the other side quoted": 24}
    assert fit.quotes_used + fit.quotes_skipped == 55 and fit.rmse_vol < 1e-6


def test_fixed_parameters_stay_and_a_bound_is_reported():
    fit = from_vols("heston", MODEL, fix={"kappa": 3, "v0": 0.05})
    assert (fit.model.kappa, fit.model.v0) == (3, 0.05) and 1e-4 < fit.rmse_vol < 0.01
    assert from_vols("heston", MODEL, fix=vars(MODEL)).rmse_vol < 1e-12
    assert "rho" in from_vols("heston", replace(MODEL, xi=0.2, rho=-1)).on_bound


def test_a_fit_that_runs_out_of_steps_says_so(monkeypatch):
    descend = Search._descend
    monkeypatch.setattr(Search, "_descend", lambda *arguments: descend(*arguments[:-1], 2))
    with pytest.warns(PricingWarning, match="did not converge"):
        assert not from_vols("heston", MODEL).converged


@pytest.mark.parametrize("name", ["heston", "sabr"])
def test_noise_gives_a_valid_model_and_a_warning(name):
    noise = np.random.default_rng(3).uniform(0.05, 0.9, STRIKES.shape)
    with pytest.warns(PricingWarning, match="poor"):
        fit = calibrate(name, Quotes(STRIKES, TIMES, implied_vol=noise), spot=100)
    assert np.isfinite([*astuple(fit.at(2)[0]), fit.rmse_vol]).all() and fit.rmse_vol < noise.std() * 1.1


def test_a_sabr_smile_for_each_expiry_from_normal_vols():
    smiles = {1.0: (SABR(0.006, 0, -0.2, 0.5), -0.002), 5.0: (SABR(0.008, 0, 0.3, 0.3), 0.004)}
    strikes = np.linspace(-0.01, 0.02, 7)
    normal = [hagan.normal_vol(model, forward, strikes, time) for time, (model, forward) in smiles.items()]
    fit = calibrate("sabr", Quotes(strikes, [[1], [5]], normal_vol=normal, forward=[[-0.002], [0.004]]))
    for time, (model, forward) in smiles.items():
        assert astuple(fit.at(time)[0]) == pytest.approx(astuple(model), rel=1e-6)
        assert fit.at(time)[1].forward(time) == forward


def test_heston_takes_normal_vols():
    forward = MARKET.forward(TIMES)
    normal = bachelier.implied_deviation(fourier.european(MODEL, forward, STRIKES, TIMES, 1), forward, STRIKES, 1)
    fit = calibrate("heston", Quotes(STRIKES, TIMES, normal_vol=normal / np.sqrt(TIMES), forward=forward))
    assert astuple(fit.model) == pytest.approx(astuple(MODEL), rel=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: calibrate("merton", chain()), "one of heston, bates, sabr"),
        (lambda: calibrate("heston", chain(), fix={"beta": 1}), "one of v0, kappa"),
        (lambda: calibrate("heston", chain(), fix={"rho": -70}), "rho must lie"),
        (lambda: calibrate("heston", chain(), spot=-1), "spot must be positive"),
        (lambda: calibrate("heston", replace(chain(), type=chain().type[::-1])), "swapped"),
        (lambda: calibrate("heston", [1, 2]), "pricer.Quotes"),
        (lambda: calibrate("heston", Quotes(STRIKES, TIMES, implied_vol=0.2)), "--spot"),
        (lambda: calibrate("heston", Quotes(STRIKES, TIMES, price=2), spot=100), "--type"),
        (lambda: calibrate("heston", Quotes([90, 100], 1, implied_vol=0.2), spot=100), "at least 5"),
        (lambda: calibrate("heston", Quotes(STRIKES, -1, implied_vol=0.2), spot=100), "expired: 24"),
        (lambda: calibrate("sabr", Quotes(STRIKES, 1, implied_vol=0.2, forward=STRIKES)), "forward must be the same"),
        (lambda: Quotes([1, 2], [1, 2, 3], implied_vol=0.2), "one shape"),
        (lambda: Quotes([1, np.nan], 1, implied_vol=0.2), "strike must be finite"),
        (lambda: Quotes([], []), "need an implied_vol"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
