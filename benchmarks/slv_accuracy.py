"""How well local-stochastic volatility returns its vanillas, and the bias that the default steps leave in exotics.

python benchmarks/slv_accuracy.py [MODEL.json ...]   # By default the preset. About two minutes for each.
"""

import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import QuantLib as ql
from slv import BASIS, MARKET, MODEL, NOTE, TODAY, our_errors, quantlib_local_vol
from timing import print_table

import pricer

TIMES, SCORES = np.array([1 / 12, 0.25, 0.5, 1, 2, 3]), np.linspace(-2, 2, 9)
BARRIERS = {
    "Call, out at 112": pricer.Barrier(100, 1, upper=112),
    "Call, out at 97": pricer.Barrier(100, 1, lower=97),
    "Put, out at 80": pricer.Barrier(100, 1, lower=80, type="put"),
}


def returned(model: pricer.SLV, mixing: float) -> str:
    errors, stderrs = our_errors(replace(model, mixing=mixing), TIMES, SCORES, 2**22)
    worst = np.abs(errors).argmax()
    return f"{np.abs(errors).mean():.1f}, {abs(errors.flat[worst]):.1f} ± {stderrs.flat[worst]:.1f}"


def against_finer_steps(model: pricer.SLV) -> str:
    usual = pricer.price(NOTE, model, MARKET, paths=2**21)
    fine = pricer.price(NOTE, model, MARKET, paths=2**20, steps=8 * usual.steps, seed=1)
    return f"{1e4 * (usual.price - fine.price):+.1f} ± {1e4 * np.hypot(usual.stderr, fine.stderr):.1f}"


def finite_differences(model: pricer.SLV, barrier: pricer.Barrier) -> float:
    flat = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.0, BASIS))
    sizing = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.3, BASIS))
    local = ql.LocalVolTermStructureHandle(quantlib_local_vol(model.surface, strikes=1000))
    process = ql.GeneralizedBlackScholesProcess(ql.QuoteHandle(ql.SimpleQuote(100.0)), flat, flat, sizing, local)
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if barrier.type == "call" else ql.Option.Put, 100)
    knock, level = (ql.Barrier.UpOut, barrier.upper) if barrier.upper else (ql.Barrier.DownOut, barrier.lower)
    option = ql.BarrierOption(knock, level, 0, payoff, ql.EuropeanExercise(TODAY + round(365 * barrier.maturity)))
    option.setPricingEngine(ql.FdBlackScholesBarrierEngine(process, 2000, 3000, 20, ql.FdmSchemeDesc.Douglas(), True))
    return option.NPV()


def barrier_rows(model: pricer.SLV) -> list[dict[str, str]]:
    rows, days = [], min(int(365 * model.surface.expiries[-1] + 1e-6), 365)  # QuantLib's copy ends at the last expiry.
    for name, for_a_year in BARRIERS.items():
        barrier = replace(for_a_year, maturity=days / 365)
        ours = pricer.price(barrier, replace(model, mixing=0), MARKET, paths=2**20)
        theirs = finite_differences(model, barrier)
        rows.append({"": name, "7L": f"{ours.price:.4f} ± {ours.stderr:.4f}", "QuantLib": f"{theirs:.4f}"})
    return rows


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The model was fitted to")
    models = {Path(file).stem: pricer.read_model(file).at()[0] for file in sys.argv[1:]} or {"index": MODEL}
    for name, model in models.items():
        print_table(f"{name}: barriers at mixing 0, for a year or to the last expiry", barrier_rows(model))
    print_table(
        "The mean and the worst error of 54 vanillas, and a note's price less that at eight times the steps, in bp",
        [
            {"": name}
            | {f"Mixing {mixing}": returned(model, mixing) for mixing in (0, 0.5, 1)}
            | {"The note": against_finer_steps(model)}
            for name, model in models.items()
        ],
    )
