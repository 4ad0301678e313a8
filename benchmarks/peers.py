"""The other libraries, each wrapped as a function of the number of paths and a seed that returns a price."""

import json
import subprocess
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pyfeng
import QuantLib as ql

import pricer
from pricer.comparison import numpy_euler
from pricer.models.presets import Preset

Pricer = Callable[[int, int], float]

TODAY = ql.Date(15, 1, 2026)
_CHUNK = 2**14  # The NumPy peers run fastest on arrays that fit the cache.


def payoff(product: Any, market: pricer.Market, spots: Any) -> Any:
    """A product's discounted payoff on a peer's spots, indexed (path, date)."""
    return product.present_value(pricer.Paths(np.array(product.dates()), spots, spots, spots), market)


def quantlib(product: Any, case: Preset, steps: int, sobol: bool, **options: Any) -> Pricer:
    """QE with the martingale correction. Its dates are months under 30/360, so that they match ours exactly."""
    model, market, _ = case
    ql.Settings.instance().evaluationDate = TODAY
    count = ql.Thirty360(ql.Thirty360.BondBasis)
    curves = [ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, count)) for rate in (market.rate, 0.0)]
    spot, scheme = ql.QuoteHandle(ql.SimpleQuote(market.spot)), ql.HestonProcess.QuadraticExponentialMartingale
    process = ql.HestonProcess(*curves, spot, *asdict(model).values(), scheme)
    dates = [TODAY + ql.Period(round(12 * time), ql.Months) for time in product.dates()]
    terms = ql.PlainVanillaPayoff(ql.Option.Call, product.strike), ql.EuropeanExercise(dates[-1])
    if isinstance(product, pricer.Asian):
        option = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, dates, *terms)
        engine = ql.MCDiscreteArithmeticAPHestonEngine
    else:
        option, engine = ql.VanillaOption(*terms), ql.MCEuropeanHestonEngine

    def price(paths: int, seed: int) -> float:
        numbers = "lowdiscrepancy" if sobol else "pseudorandom"
        option.setPricingEngine(
            engine(process, numbers, timeSteps=steps, requiredSamples=paths, seed=seed + 1, **options)
        )
        return option.NPV()

    return price


def pyfeng_model(kind: str, case: Preset, steps: int, paths: int, seed: int, **options: Any) -> Any:
    model, market, maturity = case
    run = {"n_path": paths, "dt": maturity / steps, "rn_seed": seed, "intr": market.rate, **options}
    if isinstance(model, pricer.SABR):
        return getattr(pyfeng, kind)(model.alpha, beta=model.beta, vov=model.nu, rho=model.rho, **run)
    peer = getattr(pyfeng, kind)(model.v0, vov=model.xi, rho=model.rho, mr=model.kappa, theta=model.theta, **run)
    peer.correct_martingale = kind == "HestonMcAndersen2008"
    return peer


def pyfeng_spots(peer: Any, case: Preset, steps: int) -> Any:
    """The spot after each step, indexed (path, step)."""
    model, market, maturity = case
    variance, moves = np.full(peer.n_path, model.v0), np.empty((steps, peer.n_path))
    for move in moves:
        end, average, _ = peer.cond_states_step(maturity / steps, variance)
        move[:], variance = peer.draw_log_return(maturity / steps, variance, end, average), end
    return market.spot * np.exp(moves.cumsum(axis=0)).T


def pyfeng_price(kind: str, product: Any, case: Preset, steps: int, **options: Any) -> Pricer:
    """Antithetic. A European takes PyFENG's own conditional estimator, with its forward correction."""

    def price(paths: int, seed: int) -> float:
        peer = pyfeng_model(kind, case, steps, min(paths, _CHUNK), seed, **options)

        def chunk() -> float:
            if isinstance(product, pricer.European):
                return peer.price(product.strike, case.market.spot, case.maturity)
            every = steps // len(product.dates())
            return payoff(product, case.market, pyfeng_spots(peer, case, steps)[:, every - 1 :: every]).mean()

        return float(np.mean([chunk() for _ in range(max(paths // _CHUNK, 1))]))

    return price


def plain_numpy(product: pricer.European, case: Preset, steps: int) -> Pricer:
    def price(paths: int, seed: int) -> float:
        blocks = numpy_euler.final_spots(*case, steps, paths, seed)
        return sum(payoff(product, case.market, spots[:, None]).sum() for spots in blocks) / paths

    return price


class FinancePy:
    """FinancePy pins its own numba, so it runs in another interpreter, which this one sends each job to."""

    def __init__(self, python: str) -> None:
        worker = str(Path(__file__).with_name("financepy_worker.py"))
        self._process = subprocess.Popen([python, worker], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.version = self._answer()

    def pricer(self, product: Any, case: Preset, steps: int) -> Pricer:
        job = {"model": list(asdict(case.model).values()), "spot": case.market.spot, "rate": case.market.rate}
        job |= {"maturity": case.maturity, "strike": product.strike, "dates": len(product.dates()), "steps": steps}

        def price(paths: int, seed: int) -> float:
            print(json.dumps({**job, "paths": paths, "seed": seed}), file=self._process.stdin, flush=True)
            return self._answer()

        return price

    def _answer(self) -> Any:
        return json.loads(self._process.stdout.readline())
