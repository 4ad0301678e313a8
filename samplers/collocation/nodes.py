"""The normal scores at which a law's quantiles are taken."""

import numpy as np
from numpy.polynomial import chebyshev, hermite_e

from samplers.support.checks import FloatArray, one_of, whole

REACH = 4.5  # One draw in 150,000 falls beyond it.
MOST_NODES = 200
MOST_HERMITE_NODES = 16  # Past that, the last node is too near a probability of 1 for a float to resolve.


def collocation_nodes(count: int, kind: str = "gauss-hermite") -> FloatArray:
    """Increasing normal scores.

    "gauss-hermite" nodes suit a polynomial on a few points: its mean is then a Gauss quadrature of the law's.
    "chebyshev" nodes suit a polynomial on many, and "uniform" ones a spline. Both span -4.5 to 4.5.
    """
    kind = one_of("nodes", kind, ["gauss-hermite", "chebyshev", "uniform"])
    count = whole(
        f"points (with {kind} nodes)", count, 2, MOST_HERMITE_NODES if kind == "gauss-hermite" else MOST_NODES
    )
    if kind == "gauss-hermite":
        return hermite_e.hermegauss(count)[0]
    return REACH * (chebyshev.chebpts2(count) if kind == "chebyshev" else np.linspace(-1.0, 1.0, count))
