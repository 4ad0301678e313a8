"""The compiled integral behind `contour`: where to cross the real axis, which way to lean, and the trapezoid rule.

The contour is u = order + width (i sinh y + lean (cosh y - 1)).
"""

import math

import numpy as np

from pricer.analytic.heston.riccati import LENGTH, NUMERAIRE, WEIGHT, ComplexArray, Constants, exp, inverse, solve
from samplers.kernels.compiled import inline, kernel
from samplers.support.checks import FloatArray

Integrand = tuple[FloatArray, Constants, ComplexArray, float, float]
"""What `riccati.solve` takes apart from u, then 1 for an option or 0 for a probability, and the level k."""
Hyperbola = tuple[float, float, float, float]
"""Order, width, lean, and the log of the integrand's height at the order."""

_NEGLIGIBLE = 1e-15
_UNDERFLOW = -780.0
_LEANS = (0.4, -0.4, 0.0)  # Below 1, where a Gaussian would stop decaying.
_STRIDE, _MOST_STRIDES = 2 / 3, 72  # In y, while looking for where the integrand has died.
_MOST_NODES = 2**17
_ZOOM = 17  # Points of each finer grid of orders.

_OUTER = 2.0 ** np.arange(-4, 32, 0.5)
ORDERS = np.concatenate([-_OUTER[::-1], [0, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 7 / 8, 15 / 16, 1], 1 + _OUTER])
_ZERO, _ONE = len(_OUTER), len(_OUTER) + 8


@kernel
def integrate(
    spans: FloatArray,
    constants: Constants,
    work: ComplexArray,
    is_option: float,
    levels: FloatArray,
    tolerance: float,
    scratch: FloatArray,
    out: FloatArray,
) -> bool:
    """Writes where each level's contour crosses the real axis, and its integral over 2 pi i. False if one diverges.

    `scratch` has three rows as long as `ORDERS`, and is full of NaN.
    """
    for n in range(levels.size):
        integrand = spans, constants, work, is_option, levels[n]
        order, width, height = _saddle(integrand, scratch)
        out[0, n], out[1, n] = order, 0.0
        if height > _UNDERFLOW:
            lean, reach, least = _lean_and_reach(integrand, order, width, height)
            if reach < 0:
                return False
            out[1, n] = _trapezoid(integrand, (order, width, lean, height), reach, least, tolerance) * math.exp(height)
            if math.isnan(out[1, n]):
                return False
    return True


@inline
def _saddle(integrand: Integrand, scratch: FloatArray) -> tuple[float, float, float]:
    """A real point near the integrand's lowest, a width within which it is smooth there, and its log height.

    Between poles the log height is convex. So once three neighbours on a grid are all near the lowest value on
    it, the middle one is near the true minimum, and no singularity is nearer than they are. The rows of `scratch` are
    the log moments at `ORDERS`, which the levels share, the grid, and the heights on it.
    """
    size, middle = ORDERS.size, 1
    for i in range(size):
        scratch[1, i], scratch[2, i] = ORDERS[i], math.inf
    for side in range(3 if integrand[3] else 2):  # Walks away from each pole, until it is past the lowest point.
        i, rises = _ONE if side == 2 else _ZERO, 0
        while rises < 2 and 0 < i < size - 1:
            before, i = scratch[2, i], i + 1 if side else i - 1
            if math.isnan(scratch[0, i]):
                scratch[0, i] = _real_log_moment(integrand, ORDERS[i])
            scratch[2, i] = _log_height(integrand, ORDERS[i], scratch[0, i])
            rises += not scratch[2, i] < before
    for zoom in range(12):
        middle, lowest, least_worst = _valley(scratch, size)
        if zoom == 11 or not (least_worst > scratch[2, lowest] + 3 and scratch[2, middle] > _UNDERFLOW):
            break
        low, high, size = scratch[1, max(lowest - 1, 0)], scratch[1, min(lowest + 1, size - 1)], _ZOOM
        for i in range(size):
            scratch[1, i] = low + (high - low) * i / (size - 1)
            scratch[2, i] = _log_height(integrand, scratch[1, i], _real_log_moment(integrand, scratch[1, i]))
    order = scratch[1, middle]
    return order, min(order - scratch[1, middle - 1], scratch[1, middle + 1] - order), scratch[2, middle]


@inline
def _valley(scratch: FloatArray, size: int) -> tuple[int, int, float]:
    """The middle of the three neighbours whose highest is least, the lowest point, and that highest."""
    middle, lowest, least_worst = 1, 0, math.inf
    for i in range(1, size):
        if scratch[2, i] < scratch[2, lowest]:
            lowest = i
        worst = max(max(scratch[2, i - 1], scratch[2, i]), scratch[2, i + 1] if i < size - 1 else math.inf)
        if worst < least_worst:
            middle, least_worst = i, worst
    return middle, lowest, least_worst


@inline
def _real_log_moment(integrand: Integrand, order: float) -> float:
    value, _, finite = solve(integrand[0], integrand[1], complex(order), integrand[2])
    return value.real if finite and math.isfinite(value.real) else math.inf


@inline
def _log_height(integrand: Integrand, order: float, log_moment: float) -> float:
    """The log of the integrand's size on the real axis: infinite at the poles and where the moment explodes."""
    is_option, level = integrand[3], integrand[4]
    return log_moment + (is_option - order) * level - math.log(abs(order * (order - 1) if is_option else order))


@inline
def _along(integrand: Integrand, hyperbola: Hyperbola, y: float) -> tuple[complex, complex, complex, complex]:
    """u, du / (i dy), and the integrand times that, over its height, as an exponent and a factor."""
    (spans, constants, work, is_option, level), (order, width, lean, height) = integrand, hyperbola
    sinh = math.sinh(y)
    cosh = math.sqrt(1 + sinh * sinh)
    u, slope = complex(order + width * lean * (cosh - 1), width * sinh), complex(width * cosh, -width * lean * sinh)
    exponent = solve(spans, constants, u, work)[0] + (is_option - u) * level - height
    return u, slope, exponent, slope * inverse(u * (u - 1) if is_option else u)


@inline
def _lean_and_reach(integrand: Integrand, order: float, width: float, height: float) -> tuple[float, float, float]:
    """The lean on which the integrand dies soonest without first growing, the y by then, and the fewest nodes.

    The y is negative if it dies on none.
    """
    best, least_cost = (0.0, -1.0, 0.0), math.inf
    for lean in _LEANS:
        first = before = peak = 1.0
        density, penalty = 0.0, 0.0 if lean else 1.5  # The upright line leaves the oscillation undamped.
        for n in range(_MOST_STRIDES + 1):
            cost = n - 1 + 2 * math.log(peak) + penalty
            if not (peak < 1e4 and cost < least_cost):
                break
            u, slope, exponent, factor = _along(integrand, (order, width, lean, height), n * _STRIDE)
            depth, sharpness = _ripple(integrand[0], integrand[1], u)
            size = math.exp(exponent.real + depth) * abs(factor)
            first = first if n else size
            size = math.inf if math.isnan(size / first) else size / first
            if max(size, before) < _NEGLIGIBLE:
                best, least_cost = (lean, (n - 1) * _STRIDE, (n - 1) * _STRIDE * density), cost
                break
            before, peak, density = size, max(peak, size), max(density, sharpness * abs(slope) / 2)
    return best


@inline
def _ripple(spans: FloatArray, constants: Constants, u: complex) -> tuple[float, float]:
    """How far the jumps' oscillation holds log |E[exp(u Y)]| below its envelope, and how sharp its crests are.

    Jumps of nearly one size make the transform die and revive along a contour. The envelope never revives.
    """
    (_, intensity, mean, vol), depth, curvature = constants, 0.0, 0.0
    for span in range(len(spans) if intensity > 0 else 0):
        power = spans[span, WEIGHT] * u + spans[span, NUMERAIRE]
        term = intensity * spans[span, LENGTH] * exp(power * (mean + power * (vol * vol / 2)))
        rate = spans[span, WEIGHT] * (mean + power.real * vol * vol)
        depth, curvature = depth + abs(term) - term.real, curvature + abs(term) * rate * rate
    return depth, math.sqrt(curvature)


@inline
def _trapezoid(integrand: Integrand, hyperbola: Hyperbola, reach: float, least: float, tolerance: float) -> float:
    """Halves the step until the sum settles, or gives NaN. The lower half of the contour mirrors the upper."""
    nodes, total, sizes = 1, 0.0, 0.0
    while nodes <= _MOST_NODES and math.isfinite(total):
        previous = 2 * total
        for node in range(min(nodes - 1, 1), nodes, 2):
            _, _, exponent, factor = _along(integrand, hyperbola, reach * node / nodes)
            term = (exp(exponent) * factor).real * (1.0 if node else 0.5)
            total, sizes = total + term, sizes + abs(term)
        if nodes >= max(least, 32) and abs(total - previous) <= tolerance * abs(total) + 1e-13 * sizes < math.inf:
            return total / nodes * reach / math.pi
        nodes *= 2
    return math.nan
