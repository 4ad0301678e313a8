"""Fits with cash dividends and early exercise, against the simulation and against QuantLib's finite differences."""

import warnings
from dataclasses import astuple

import numpy as np
import pytest
import QuantLib as ql

from pricer import Bates, European, Heston, Market, PricingWarning, Quotes, calibrate, implied_vol, price, read_model
from pricer.calibration.corrections.differences import paired_prices
from tests.published import rows

MODEL = Heston(0.04, 1.5, 0.06, 0.5, -0.7)
BATES = Bates(0.04, 1.5, 0.06, 0.5, -0.7, 0.5, -0.1, 0.15)
CASH = [("60D", 1.5), ("240D", 1.5), ("420D", 1.5)]
TIMES = np.array([0.25, 1.0, 2.0])
STRIKES = 100 * np.exp(np.outer(np.sqrt(TIMES), [-0.3, -0.15, -0.05, 0.05, 0.15]))


def simulated_vols(model, market, seed):
    vols = []
    for strikes, time in zip(STRIKES, TIMES, strict=True):
        is_low = strikes < market.forward(time)
        for option in (European(strikes[is_low], time, "put"), European(strikes[~is_low], time, "call")):
            vols += list(implied_vol(price(option, model, market, paths=2**20, seed=seed).price, option, market))
    return np.array(vols)


def americans(case, kinds=("call", "put")):
    found = [row for row in rows("american_quotes.csv") if row["case"] == case and row["type"] in kinds]
    strikes, days, types, prices = np.array([list(row.values())[1:] for row in found], dtype=object).T[[1, 0, 2, 3]]
    return Quotes(strikes, days / 365, type=types, price=prices, spot=100, today="2026-03-02")


@pytest.mark.parametrize("model", [MODEL, BATES], ids=lambda model: model.name)
def test_a_fit_with_cash_dividends_simulates_back_to_its_quotes(model):
    cash = [(0.1 + n / 2, 3) for n in range(4)]
    market = Market(100, 0.03, cash_dividends=cash)
    quotes = Quotes(STRIKES.ravel(), TIMES.repeat(5), implied_vol=simulated_vols(model, market, 1))
    jumps = {name: value for name, value in vars(model).items() if name.startswith("jump")}
    fit = calibrate(model.name, quotes, spot=100, rate=0.03, cash_dividends=cash, fix=jumps)
    assert fit.market == market and fit.converged
    assert np.abs(simulated_vols(fit.model, fit.market, 2) - quotes.implied_vol).max() < 2e-4
    assert astuple(fit.model) == pytest.approx(astuple(model), rel=0.03)
    assert fit.vols_on(fit.surface.smiles()[1]) == pytest.approx(fit.model_vol[5:10], abs=1e-6)


@pytest.mark.parametrize(
    ("case", "given"),
    [("yield", {"rate": 0.05, "dividend": 0.02}), ("yield", {}), ("cash", {"rate": 0.05, "cash_dividends": CASH})],
)
def test_american_quotes_give_back_their_model_and_market(case, given, tmp_path):
    with warnings.catch_warnings(action="error", category=PricingWarning):
        fit = calibrate("heston", americans(case), exercise="american", **given)
    assert astuple(fit.model) == pytest.approx(astuple(MODEL), rel=0.01) and fit.rmse_vol < 1e-4
    market = Market(100, 0.05, 0.02) if case == "yield" else Market(100, 0.05, cash_dividends=CASH)
    times = np.unique(fit.surface.maturity)
    assert fit.market.forward(times) == pytest.approx(market.forward(times), abs=0.02)
    assert fit.market.discount(times) == pytest.approx(market.discount(times), abs=5e-4)
    fit.save(tmp_path / "model.json")
    assert read_model(tmp_path / "model.json").at() == fit.at()


def test_puts_alone_and_sabr_lose_their_premium_too():
    given = {"rate": 0.05, "dividend": 0.02, "exercise": "american"}
    heston = calibrate("heston", americans("yield", ["put"]), moneyness=(0, 1.06), **given)
    assert astuple(heston.model) == pytest.approx(astuple(MODEL), rel=0.05)
    smiles = calibrate("sabr", americans("yield"), fix={"beta": 1}, **given).surface.smiles()
    option, market = European(smiles[-1].strike, smiles[-1].maturity[0]), Market(100, 0.05, 0.02)
    assert smiles[-1].vol == pytest.approx(implied_vol(option.reference(MODEL, market), option, market), abs=3e-4)


def test_the_premium_under_bates_is_quantlibs():
    today = ql.Settings.instance().evaluationDate
    rate, nothing = (ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual365Fixed())) for r in (0.05, 0.0))
    model = ql.BatesModel(ql.BatesProcess(rate, nothing, ql.QuoteHandle(ql.SimpleQuote(100)), *astuple(BATES)))
    prices = []
    for exercise in (ql.AmericanExercise(today, today + 365), ql.EuropeanExercise(today + 365)):
        option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 100), exercise)
        option.setPricingEngine(ql.FdBatesVanillaEngine(model, 100, 80, 20))
        prices.append(option.NPV())
    ours = paired_prices(BATES, Market(100, 0.05), 1.0, np.array([100.0]), np.array([-1.0]), american=True)
    assert np.subtract(*ours).item() == pytest.approx(prices[0] - prices[1], rel=0.04)


def test_volatilities_keep_their_values_and_say_so():
    quotes = Quotes([90, 100, 110], "1Y", implied_vol=[0.24, 0.2, 0.18], spot=100, exercise="american")
    fit = calibrate("sabr", quotes, fix={"beta": 1})
    assert fit.surface.vol.tolist() == [0.24, 0.2, 0.18] and "allow for early exercise" in fit.notes[0]


@pytest.mark.parametrize(
    ("model", "given", "message"),
    [
        ("sabr", {"cash_dividends": CASH}, "under sabr"),
        ("heston", {"cash_dividends": [(0.5, 150)]}, "spot's units"),
        ("heston", {"cash_dividends": CASH, "forward": 100, "maturities": ":4M"}, "need a spot"),
        ("heston", {"exercise": "bermudan"}, "exercise must be one of"),
        ("sabr", {"exercise": "american", "fix": {"shift": 1}}, "no shift"),
    ],
)
def test_refusals(model, given, message):
    with pytest.raises(ValueError, match=message):
        calibrate(model, americans("cash"), **given)
