"""A note's daily knock-in: its cost beside a monthly one's, and its bias against daily steps.

The cost is processor time multiplied by the squared standard error. For the bias the same daily paths are watched at
every close, and with bridges on the times that the note would choose.
Usage: python benchmarks/knock_in.py [paths]
"""

import sys
import time
from dataclasses import replace

import numpy as np
from timing import print_table

import pricer
from pricer.book.lone import adapt
from pricer.engine.options import Options
from pricer.engine.simulation import Simulation
from pricer.products.contract import Payoff

MARKET = pricer.Market(100, rate=0.03)
NOTE = pricer.Autocallable(1, dates=12, coupon=0.008, coupon_barrier=0.7, knock_in=0.7, knock_in_on="daily")
MODELS = {
    "Heston, xi 0.5, rho -0.7": pricer.Heston(0.04, 1.5, 0.04, 0.5, -0.7),
    "Heston, xi 1, rho -0.9": pricer.Heston(0.04, 0.5, 0.04, 1.0, -0.9),
    "Heston, xi 3.3, kappa 15.6": pricer.Heston(0.19, 15.6, 0.075, 3.3, -0.5),
    "Bates, a jump a year": pricer.Bates(0.04, 1.5, 0.04, 0.5, -0.7, 1.0, -0.1, 0.15),
}
SPOTS = (1.0, 0.75, 0.702)  # Over the initial level.
SEEDS = 12


def cost(note: pricer.Autocallable, model: pricer.Heston, paths: int) -> float:
    pricer.price(note, model, MARKET, paths=2048, threads=1)
    start = time.process_time()
    errors = [pricer.price(note, model, MARKET, paths=paths, threads=1, seed=seed).stderr for seed in range(SEEDS)]
    return (time.process_time() - start) * float(np.mean(np.square(errors)))


def biases(model: pricer.Heston, count: int) -> dict[str, str]:
    notes = [replace(NOTE, initial=MARKET.spot / spot) for spot in SPOTS]
    bridged, daily = ([adapt(note, model, MARKET, Options(steps=steps)) for note in notes] for steps in (None, 252))
    times = np.unique(np.concatenate([payoff.times for payoff in (*bridged, daily[0])]).round(12))

    def value(payoff: Payoff, paths: pricer.Paths) -> np.ndarray:
        return payoff.present_value(paths.on(np.searchsorted(times, np.subtract(payoff.times, 1e-9))), MARKET)

    blocks = Simulation(model, MARKET, times, Options(paths=count, random="pseudo", threads=1))
    gaps = 1e4 * np.hstack(
        [[value(a, each) - value(b, each) for a, b in zip(bridged, daily, strict=True)] for each in blocks]
    )
    return {
        f"spot {spot:.1%}": f"{gap.mean():+.1f} ± {gap.std() / np.sqrt(count):.1f}"
        for spot, gap in zip(SPOTS, gaps, strict=True)
    }


if __name__ == "__main__":
    paths, rows = int(float(sys.argv[1])) if len(sys.argv) > 1 else 2**16, []
    for name, model in MODELS.items():
        ratio = cost(NOTE, model, paths // 2) / cost(replace(NOTE, knock_in_on="dates"), model, paths // 2)
        steps = len(adapt(NOTE, model, MARKET, Options()).times)
        rows.append({"model": name, "steps": steps, "cost": f"{ratio:.1f}", **biases(model, paths)})
    print_table("A daily knock-in at 70%: cost in monthly notes, and bias in basis points of the notional", rows)
