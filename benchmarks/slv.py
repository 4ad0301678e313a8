"""Local-stochastic volatility against QuantLib: the time to a note's price, the cost of a step, and the DAX surface.

It takes about a minute, and 3 GB.
"""

import csv
import time
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import QuantLib as ql
from timing import best_time, best_times, machine, print_table, seconds

import pricer
from pricer.analytic import black
from pricer.analytic.surface import dupire
from pricer.engine.options import Options
from pricer.engine.random.streams import Block, SobolStream
from pricer.engine.simulation import Simulation
from pricer.models.presets import PRESETS

MODEL, MARKET = PRESETS["index"].model, pricer.Market(100.0)
NOTE = pricer.Autocallable(2, dates=8, coupon=0.02, coupon_barrier=0.7, knock_in=0.6)
DAX, DAX_SPOT = Path(__file__).parents[1] / "tests" / "data" / "dax_2002.csv", 4468.17
TODAY, BASIS = ql.Date(5, 7, 2002), ql.Actual365Fixed()
DAYS, SCORES = np.array([91, 365, 730]), np.linspace(-2, 2, 5)
QUANTLIB_RUNS = ((365, 2**15), (365, 2**16))  # Steps a year, and particles. The first pair is its default.
ql.Settings.instance().evaluationDate = TODAY


def vanillas(surface: pricer.VolSurface, times: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, ...]:
    """Strikes over the forward, their time values, and what 1 bp of volatility is worth: each (time, score)."""
    root = np.sqrt(times)[:, None]
    strikes = np.exp(scores * root * surface.vol_by_moneyness(1.0, root**2))
    basis_points = 1e-4 * root * black.vega(1.0, strikes, root * surface.vol_by_moneyness(strikes, root**2))
    return strikes, surface.time_value(strikes, root**2), basis_points


def our_errors(model: pricer.SLV, times: np.ndarray, scores: np.ndarray, paths: int) -> tuple[np.ndarray, np.ndarray]:
    """In bp, on fresh paths at the default steps, with their standard errors."""
    strikes, values, basis_points = (each[..., None] for each in vanillas(model.surface, times, scores))
    sums = np.zeros((len(times), len(scores), 32))
    for block in Simulation(model, pricer.Market(1.0), times, Options(paths=paths, threads=1, seed=3)):
        gains = np.where(strikes < 1, -1, 1) * (block.spot.T[:, None] - strikes)
        sums += np.maximum(gains, 0.0).reshape(*strikes.shape[:2], -1, 32).sum(axis=2)
    errors = (32 * sums / paths - values) / basis_points
    return errors.mean(axis=-1), errors.std(axis=-1, ddof=1) / np.sqrt(32)


def our_note() -> None:
    """On a surface that it has not seen, so that nothing is cached."""
    nudged = np.multiply(MODEL.surface.local_vols, 1 + 1e-9 * (time.perf_counter() % 1))
    heston = replace(MODEL.heston, xi=MODEL.heston.xi * (1 + 1e-9 * (time.perf_counter() % 1)))
    pricer.price(NOTE, pricer.SLV(heston, replace(MODEL.surface, local_vols=nudged)), MARKET, threads=1)


def quantlib_local_vol(surface: pricer.VolSurface, strikes: int = 200) -> ql.FixedLocalVolSurface:
    """Up to the last expiry, for a spot of 100 with no carry."""
    logs, times, columns = np.sinh(np.linspace(-4.5, 4.0, strikes)) / 15, [], []
    for start, end, knots, vols in zip(
        (0, *surface.expiries), surface.expiries, surface.knots, surface.local_vols, strict=False
    ):
        for early, late, width in dupire.spans(start, end):
            times += [early + 1e-6, late]
            columns += [np.exp(dupire.across(knots, np.log(vols), logs * dupire.width(end) / width))] * 2
    matrix = ql.Matrix(np.transpose(columns).tolist())
    local = ql.FixedLocalVolSurface(TODAY, times, (100 * np.exp(logs)).tolist(), matrix, BASIS)
    local.enableExtrapolation()
    return local


def quantlib_calibration(steps_a_year: int, particles: int) -> tuple[float, np.ndarray]:
    """The time that it takes, and the errors in bp of its leverage under QuantLib's own finite differences."""
    surface, flat = MODEL.surface, ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.0, BASIS))
    local = quantlib_local_vol(surface)
    parameters = MODEL.heston.summary().values()
    heston = ql.HestonModel(ql.HestonProcess(flat, flat, ql.QuoteHandle(ql.SimpleQuote(100.0)), *parameters))
    numbers = ql.SobolBrownianGeneratorFactory(ql.SobolBrownianGenerator.Diagonal, 1234, ql.SobolRsg.JoeKuoD7)

    started = time.perf_counter()
    leverage = ql.HestonSLVMCModel(local, heston, numbers, TODAY + 730, steps_a_year, 201, particles).leverageFunction()
    taken = time.perf_counter() - started

    strikes, values, basis_points = vanillas(surface, DAYS / 365, SCORES)
    prices = np.empty_like(strikes)
    for (row, column), strike in np.ndenumerate(strikes):
        payoff = ql.PlainVanillaPayoff(ql.Option.Put if strike < 1 else ql.Option.Call, 100 * strike)
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(TODAY + int(DAYS[row])))
        option.setPricingEngine(
            ql.FdHestonVanillaEngine(heston, 100, 301, 51, 0, ql.FdmSchemeDesc.ModifiedCraigSneyd(), leverage)
        )
        prices[row, column] = option.NPV() / 100
    return taken, (prices - values) / basis_points


def race() -> None:
    ours = best_time(our_note, 3)
    runs = [("7L: the leverage, and the note on 131,072 paths", ours, our_errors(MODEL, DAYS / 365, SCORES, 2**20)[0])]
    for steps, particles in QUANTLIB_RUNS:
        name = f"QuantLib: the leverage alone, {steps} steps a year, {particles:,} particles"
        runs.append((name, *quantlib_calibration(steps, particles)))
    rows = [
        {
            "": name,
            "Time": seconds(taken),
            "Over 7L": f"{taken / ours:.0f}",
            "Mean error, bp": f"{np.abs(errors).mean():.1f}",
            "Worst": f"{np.abs(errors).max():.1f}",
        }
        for name, taken, errors in runs
    ]
    print_table("From the preset's surface to a two-year autocallable", rows)


def step_cost() -> None:
    grid = Simulation(MODEL, MARKET, NOTE.times, Options()).grid
    stream, block = SobolStream(0, 3, grid.steps), Block(0, 1024, 1024)
    steppers = {each.name: each.schemes()["7L"].prepare(each, MARKET, grid) for each in (MODEL.heston, MODEL)}
    times = best_times({name: lambda s=s: s.advance(stream.normals(block)) for name, s in steppers.items()}, 50)
    rows = [
        {
            "": name,
            "ns": f"{1e9 * taken / block.size / len(grid.times):.1f}",
            "Over Heston": f"{taken / times['heston']:.2f}",
        }
        for name, taken in times.items()
    ]
    print_table("One step of the note's grid, its random numbers included", rows)


def andreasen_huge() -> np.ndarray:
    with DAX.open() as file:
        rows = [{key: float(text) for key, text in row.items()} for row in csv.DictReader(file)]
    zeros = {0: rows[0]["rate"]} | {int(row["days"]): row["rate"] for row in rows}
    rate = ql.YieldTermStructureHandle(ql.ZeroCurve([TODAY + days for days in zeros], list(zeros.values()), BASIS))
    dividend, quotes = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.0, BASIS)), ql.CalibrationSet()
    for row in rows:
        payoff = ql.PlainVanillaPayoff(ql.Option.Put if row["strike"] < DAX_SPOT else ql.Option.Call, row["strike"])
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(TODAY + int(row["days"])))
        quotes.push_back((option, ql.SimpleQuote(row["implied_vol"])))
    fit = ql.AndreasenHugeVolatilityInterpl(quotes, ql.QuoteHandle(ql.SimpleQuote(DAX_SPOT)), rate, dividend)
    vols = ql.AndreasenHugeVolatilityAdapter(fit)
    return np.array([vols.blackVol(row["days"] / 365, row["strike"]) - row["implied_vol"] for row in rows])


def dax() -> None:
    def ours(name: str) -> np.ndarray:
        with warnings.catch_warnings(action="ignore"):
            return pricer.calibrate(name, DAX, spot=DAX_SPOT).errors

    fits = {"slv": partial(ours, "slv"), "heston": partial(ours, "heston"), "QuantLib's Andreasen-Huge": andreasen_huge}
    rows = []
    for name, fit in fits.items():
        errors = 1e4 * np.abs(fit())
        row = {"RMSE, bp": np.sqrt(np.mean(errors**2)), "Mean": errors.mean(), "Worst": errors.max()}
        rows.append({"": name} | {key: f"{value:.1f}" for key, value in row.items()})
    print_table("The DAX surface of 5 July 2002: 104 quotes", rows)


if __name__ == "__main__":
    print(machine())
    race()
    step_cost()
    dax()
