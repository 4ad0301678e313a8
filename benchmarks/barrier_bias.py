"""The bias of a continuous barrier at its own step count, in percent of the vanilla's price.

The same paths are watched at that count and at four times it, so the difference has little noise.
Usage: python benchmarks/barrier_bias.py [paths]
"""

import sys

import numpy as np
from timing import print_table

import pricer
from pricer.engine.options import Options
from pricer.engine.simulation import Simulation
from pricer.products.kernels.crossing import step_count, watch
from pricer.products.parts.schedule import evenly_spaced

FINER = 4
MARKET = pricer.Market(100, rate=0.03)
CASES = {
    "Heston, xi 0.66, rho -0.8": (pricer.Heston(0.04, 2.5, 0.04, 0.66, -0.8), 1.0),
    "Heston, xi 1, rho -0.9": (pricer.Heston(0.04, 0.5, 0.04, 1.0, -0.9), 1.0),
    "Heston, xi 3.3, kappa 15.6": (pricer.Heston(0.19, 15.6, 0.075, 3.3, -0.5), 0.5),
    "Heston, v0 0.005, theta 0.06": (pricer.Heston(0.005, 2.0, 0.06, 0.6, -0.7), 1.0),
    "Heston, xi 0.3, 5 years": (pricer.Heston(0.04, 1.0, 0.04, 0.3, -0.7), 5.0),
    "Bates, a jump a year": (pricer.Bates(0.04, 1.5, 0.04, 0.5, -0.7, 1.0, -0.1, 0.15), 1.0),
    "SABR, beta 0.5, nu 0.8": (pricer.SABR(2.5, 0.5, -0.7, 0.8), 1.0),
}
BARRIERS = {
    "call, up 120": ("call", -np.inf, 120.0),
    "put, up 103": ("put", -np.inf, 103.0),
    "call, down 95": ("call", 95.0, np.inf),
    "put, down 80": ("put", 80.0, np.inf),
}


def biases(model: pricer.Heston | pricer.SABR, maturity: float, count: int) -> dict[str, object]:
    steps = step_count(model, MARKET, maturity, 95.0, np.inf)
    vanillas = {type: pricer.European(100, maturity, type) for type in ("call", "put")}
    gaps: dict[str, list[np.ndarray]] = {name: [] for name in BARRIERS}
    corridors = [(lower, upper) for _, lower, upper in BARRIERS.values()]
    times = evenly_spaced(FINER * steps, maturity)
    for fine in Simulation(model, MARKET, times, Options(paths=count, random="pseudo", threads=1)):
        coarse = fine.on(slice(FINER - 1, None, FINER))
        survival_gaps = watch(coarse, MARKET, model, corridors)[0] - watch(fine, MARKET, model, corridors)[0]
        for gap, (name, (type, *_)) in zip(survival_gaps, BARRIERS.items(), strict=True):
            gaps[name].append(gap * vanillas[type].present_value(fine, MARKET))
    row: dict[str, object] = {"steps": steps}
    for name, (type, *_) in BARRIERS.items():
        percent = 100 * np.concatenate(gaps[name]) / pricer.reference_price(vanillas[type], model, MARKET)
        row[name] = f"{percent.mean():+.2f} ± {percent.std() / np.sqrt(count):.2f}"
    return row


if __name__ == "__main__":
    paths = int(float(sys.argv[1])) if len(sys.argv) > 1 else 2**19
    rows = [{"model": name, **biases(model, maturity, paths)} for name, (model, maturity) in CASES.items()]
    print_table("Bias of a continuous knock-out, in percent of the vanilla", rows)
