from pathlib import Path

import numpy as np
import pytest

import pricer
from pricer.analytic import black

DATA = Path(__file__).parents[3] / "data"
TIMES = np.array([[0.05], [0.25], [1.0]])
LOGS = np.linspace(-8, 3, 60) * 0.17 * np.sqrt(TIMES)


def ssvi(logs, times):
    """Gatheral and Jacquier's (2014), with a short skew that Heston's model cannot follow."""
    variance = 0.17**2 * times
    x = 1.1 / np.sqrt(variance * (1 + variance)) * logs
    return np.sqrt(variance / 2 * (1 - 0.7 * x + np.sqrt((x - 0.7) ** 2 + 0.51)) / times)


def test_a_chain_with_ticks_is_priced_inside_its_spreads_and_within_the_models_reach():
    strikes, sign = 3000 * np.exp(LOGS), np.where(LOGS < 0, -1, 1)
    prices = black.price(3000, strikes, ssvi(LOGS, TIMES) * np.sqrt(TIMES), sign)
    bid, ask = np.floor(prices * 0.998 * 20) / 20, np.ceil(prices * 1.002 * 20) / 20
    quotes = pricer.Quotes(strikes, TIMES, type=np.where(sign < 0, "put", "call"), bid=bid, ask=ask)
    fit = pricer.calibrate("slv", quotes, spot=3000, rate=0, dividend=0)
    assert fit.inside_spread >= 0.97 and fit.arbitrage == ()
    assert "so that a leverage can return the surface" in fit.notes[-1]
    logs = np.linspace(-0.2, 0.2, 5)
    assert fit.model.surface.vol(3000 * np.exp(logs), 0.6) == pytest.approx(ssvi(logs, 0.6), abs=0.003)


def test_a_butterfly_and_a_calendar_spread_are_named():
    strikes, times = np.array([80, 90, 95, 100, 105, 110, 120]), np.array([[0.5], [1.0], [1.02]])
    vols = np.full((3, 7), 0.2)
    vols[0, 3], vols[2, 6] = 0.22, 0.195
    with pytest.warns(pricer.PricingWarning, match=r"hold arbitrage.*strike 100 at 0.5 years \(butterfly\)"):
        fit = pricer.calibrate("slv", pricer.Quotes(strikes, times, implied_vol=vols), spot=100, fix={"xi": 0.3})
    assert [(each.kind, each.strike) for each in fit.arbitrage] == [("butterfly", 100), ("calendar", 120)]
    assert fit.arbitrage[0].move < 0 and abs(fit.arbitrage[1].move) == pytest.approx(0.003, abs=2e-4)
    assert fit.model.heston.xi == 0.3


def test_quotes_come_back_beside_cash_dividends():
    logs, cash = np.linspace(-0.3, 0.2, 9), [(0.3, 2.0), (0.8, 2.0)]
    market, times = pricer.Market(100, 0.03, cash_dividends=cash), np.array([[0.5], [1.0]])
    strikes, vols = market.forward(times) * np.exp(logs), ssvi(logs, times)
    quotes = pricer.Quotes(strikes, times, implied_vol=vols)
    fit = pricer.calibrate("slv", quotes, spot=100, rate=0.03, cash_dividends=cash, fix={"xi": 0.5})
    option = pricer.European(strikes[1], 1, "put")
    result = pricer.price(option, fit.model, fit.market, paths=2**16, threads=1)
    quoted = market.discount(1) * black.price(market.forward(1), strikes[1], vols[1], -1)
    assert np.all(np.abs(result.price - quoted) < 3.5 * result.stderr + 0.004)


def test_the_command_reports_draws_and_writes_a_model_that_prices(run, tmp_path):
    model, plot = tmp_path / "model.json", tmp_path / "fit.png"
    words = "calibrate slv --spot 4468.17 --maturities 1M:9M --format json"
    found = run(words, DATA / "dax_2002.csv", "--output", model, "--plot", plot).json
    assert found["rmse_vol"] < 0.003 and plot.stat().st_size > 10_000
    assert (found["arbitrage"][0]["kind"], found["arbitrage"][0]["strike"]) == ("butterfly", 4500)
    priced = run("slv --mixing 0 --maturity 3M --strike 4500 --paths 2e4 --format json --model", model).json
    (row,) = priced["results"]
    assert priced["model"]["mixing"] == 0 and abs(row["price"] - row["reference"]) < 4 * row["stderr"]
    assert "goes with slv" in run("heston --model", model).err
