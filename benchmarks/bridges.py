"""The bridges' CDF error against exact inversion, on fresh random cases, and their speed.

Usage: python benchmarks/bridges.py [CASES]
"""

import sys

import numpy as np
from timing import best_time, machine, print_table

from samplers import ABMBridge, CIRBridge, GBMBridge, SquaredVolBridge

LEVELS = np.concatenate([[1e-4, 1e-3], np.linspace(0.005, 0.995, 67), [0.999, 0.9999]])
DRAWS = 1_000_000


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def variances(rng):
    """Two ends. Each is zero one time in five."""
    return [log_uniform(rng, 1e-5, 2) * (rng.random() > 0.2) for _ in range(2)]


def cir_paper(rng):
    bridge = CIRBridge(
        rng.uniform(0.5, 1.5), log_uniform(rng, 0.01, 0.5), rng.uniform(0.1, 0.5), rng.uniform(0.1, 1.09)
    )
    return bridge, *variances(rng)


def cir_wide(rng):
    ranges = (0.1, 16), (0.01, 0.4), (0.05, 3), (1 / 365, 10)
    return CIRBridge(*(log_uniform(rng, *limits) for limits in ranges)), *variances(rng)


def squared_vol(low, high):
    def case(rng):
        n = rng.uniform(low, high)
        return SquaredVolBridge(n, 1.0), 0.2, 0.2 * np.exp(n * rng.uniform(-4, 4) - n * n / 2)

    return case


def gbm(rng):
    n = rng.uniform(0.01, 3.5)
    return GBMBridge(n, 1.0), 100.0, 100 * np.exp(n * rng.uniform(-4, 4) - n * n / 2)


def cdf_error(bridge, a, b):
    return np.abs(bridge.exact_cdf(bridge.quantile(LEVELS, a, b), a, b) - LEVELS).max()


def errors(cases):
    families = {
        "CIR, the paper's box": cir_paper,
        "CIR, the wide box": cir_wide,
        "Squared volatility, nu sqrt(dt) up to 2": squared_vol(0.01, 2),
        "Squared volatility, 2 to 3.5": squared_vol(2, 3.5),
        "GBM, sigma sqrt(dt) up to 3.5": gbm,
    }
    for name, case in families.items():
        rng = np.random.default_rng(2026)
        found = [cdf_error(*case(rng)) for _ in range(cases)]
        yield {"Bridge": name, "Median": f"{np.median(found):.1e}", "Largest": f"{max(found):.1e}"}


def speeds():
    a, b = np.random.default_rng(0).gamma(4, 0.01, (2, DRAWS))
    bridges = {
        "CIR, one year": CIRBridge(0.6, 0.05, 0.4, 1.0),
        "CIR, one day": CIRBridge(0.6, 0.05, 0.4, 1 / 252),
        "Squared volatility": SquaredVolBridge(0.5, 1.0),
        "ABM": ABMBridge(0.3, 1.0),
    }
    for name, bridge in bridges.items():
        one = best_time(lambda bridge=bridge: bridge.sample(0.04, 0.05, rng=0, size=DRAWS), repeats=3)
        distinct = best_time(lambda bridge=bridge: bridge.sample(a, b, rng=0), repeats=3)
        yield {
            "Bridge": name,
            "One pair": f"{one / DRAWS * 1e9:.0f}",
            "All pairs differ": f"{distinct / DRAWS * 1e9:.0f}",
        }


if __name__ == "__main__":
    print(machine())
    cases = int(sys.argv[1]) if sys.argv[1:] else 1000
    print_table(f"Largest CDF distance from exact inversion, over {cases} random cases", list(errors(cases)))
    print_table("Nanoseconds a draw", list(speeds()))
