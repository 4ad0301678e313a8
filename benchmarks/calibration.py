"""Calibration: the DAX surface against QuantLib, and how often known parameters come back.

python benchmarks/calibration.py
"""

import csv
import warnings
from dataclasses import astuple
from functools import partial
from pathlib import Path

import numpy as np
import QuantLib as ql
from timing import best_time, machine, print_table

import pricer
from pricer.analytic import black
from pricer.analytic.heston import fourier

DAX, SPOT = Path(__file__).parents[1] / "tests" / "data" / "dax_2002.csv", 4468.17


def ours(name: str) -> float:
    return pricer.calibrate(name, DAX, spot=SPOT).rmse_vol


def quantlib(name: str, order: int = 64) -> float:
    """Levenberg-Marquardt on volatility errors from one starting guess, with Gauss-Laguerre of this order."""
    with DAX.open() as file:
        rows = [{key: float(text) for key, text in row.items()} for row in csv.DictReader(file)]
    today = ql.Settings.instance().evaluationDate = ql.Date(5, 7, 2002)
    zeros, basis = {0: rows[0]["rate"]} | {int(row["days"]): row["rate"] for row in rows}, ql.Actual365Fixed()
    rate = ql.YieldTermStructureHandle(ql.ZeroCurve([today + days for days in zeros], list(zeros.values()), basis))
    dividend = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, basis))
    market = (rate, dividend, ql.QuoteHandle(ql.SimpleQuote(SPOT)))
    if name == "heston":
        model = ql.HestonModel(ql.HestonProcess(*market, 0.1, 1.0, 0.1, 0.5, -0.5))
        engine = ql.AnalyticHestonEngine(model, order)
    else:
        model = ql.BatesModel(ql.BatesProcess(*market, 0.0433, 1.0, 0.0433, 1.0, 0.0, 1.1098, -0.1285, 0.1702))
        engine = ql.BatesEngine(model, order)
    helpers = []
    for row in rows:
        expiry, vol = ql.Period(int(row["days"]), ql.Days), ql.QuoteHandle(ql.SimpleQuote(row["implied_vol"]))
        error = ql.BlackCalibrationHelper.ImpliedVolError
        helpers.append(ql.HestonModelHelper(expiry, ql.NullCalendar(), SPOT, row["strike"], vol, rate, dividend, error))
        helpers[-1].setPricingEngine(engine)
    model.calibrate(helpers, ql.LevenbergMarquardt(1e-8, 1e-8, 1e-8), ql.EndCriteria(400, 40, 1e-8, 1e-8, 1e-8))
    return float(np.sqrt(np.mean([helper.calibrationError() ** 2 for helper in helpers])))


def against_quantlib(repeats: int = 3) -> None:
    rows = []
    for name in ("heston", "bates"):
        for label, fit in (("seven-league", partial(ours, name)), ("QuantLib", partial(quantlib, name))):
            rmse, seconds = fit(), best_time(fit, repeats)
            rows.append({"model": name, "library": label, "RMSE": f"{rmse:.6f}", "seconds": f"{seconds:.3f}"})
    print_table("The DAX surface of 5 July 2002: 104 quotes", rows)


def repricing(paths: int = 2**20) -> None:
    fit, gaps = pricer.calibrate("heston", DAX, spot=SPOT), []
    for smile in fit.surface.smiles():
        time, values = smile.maturity[0], np.empty(len(smile))
        for kind, side in (("put", smile.sign < 0), ("call", smile.sign > 0)):
            option = pricer.European(smile.strike[side].tolist(), time, kind)
            values[side] = pricer.price(option, fit.model, fit.market, paths=paths, threads=1).price
        gaps.extend(1e4 * np.abs(smile.vols_of(values / fit.market.discount(time)) - fit.vols_on(smile)))
    row = {"paths": f"{paths:,}", "median bp": f"{np.median(gaps):.3f}", "worst bp": f"{max(gaps):.3f}"}
    print_table("7L against Fourier on the fitted DAX surface", [row])


def recovery(trials: int = 50) -> None:
    """Exact quotes at five expiries and nine strikes, from models drawn at random."""
    rng, times, rows = np.random.default_rng(0), np.array([[1 / 12], [0.25], [0.5], [1], [3]]), []
    for kind in (pricer.Heston, pricer.Bates):
        misses, errors = [], []
        for _ in range(trials):
            values = [
                *np.exp(rng.uniform(*np.log([[0.01, 0.1, 0.01, 0.1], [0.4, 16, 0.4, 3]]))),
                rng.uniform(-0.95, 0.3),
            ]
            jumps = rng.uniform([0.05, -0.3, 0.05], [2, 0.1, 0.3]) if kind is pricer.Bates else []
            model = kind(*values, *jumps)
            strikes = np.exp(np.sqrt(times * (model.v0 + model.theta) / 2) * np.linspace(-2, 2, 9))
            sign = np.where(strikes < 1, -1, 1)
            deviations = black.implied_deviation(fourier.european(model, 1.0, strikes, times, sign), 1.0, strikes, sign)
            with warnings.catch_warnings(action="ignore"):
                fit = pricer.calibrate(
                    kind, pricer.Quotes(strikes, times, implied_vol=deviations / np.sqrt(times)), spot=1
                )
            misses.append(not np.allclose(astuple(fit.model), astuple(model), rtol=1e-3, atol=1e-4))
            errors.append(1e4 * fit.rmse_vol)
        rows.append(
            {
                "model": kind.name,
                "recovered": f"{trials - sum(misses)} of {trials}",
                "worst RMSE bp": f"{max(errors):.2g}",
            }
        )
    print_table("Parameters recovered to 0.1%", rows)


def main() -> None:
    print(machine())
    against_quantlib()
    repricing()
    recovery()


if __name__ == "__main__":
    main()
