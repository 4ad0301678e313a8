"""The transform's Riccati equations, solved in closed form one span at a time. See `transform`.

With d^2 = beta^2 - 2 xi^2 c, e = (1 - exp(-d t)) / d and the fixed point r = (beta - d) / xi^2,

    B(t) = (B(0) (1 - (beta + d) e / 2) + c e) / (1 + z),    z = xi^2 (r - B(0)) e / 2,

and B integrates to r t - 2 log(1 + z) / xi^2. As in the "little trap" form of Albrecher et al. (2007), the
exponential decays, which keeps the logarithm on its principal branch. Nothing divides by a small xi or kappa.
"""

import math

import numpy as np
from numpy.typing import NDArray

from samplers.kernels.compiled import inline, kernel
from samplers.support.checks import FloatArray

ComplexArray = NDArray[np.complex128]
Constants = tuple[float, float, float, float]
"""v0, and the jumps' intensity, mean and deviation."""

LENGTH, KAPPA, THETA, XI, RHO, WEIGHT, NUMERAIRE, STAKE = range(8)
"""The columns of `Increments.spans`."""


@kernel
def solve_each(
    spans: FloatArray,
    constants: Constants,
    u: ComplexArray,
    work: ComplexArray,
    out: ComplexArray,
    finite: NDArray[np.bool_],
) -> None:
    """Writes the log moment and B to the rows of `out`."""
    for i in range(u.size):
        out[0, i], out[1, i], finite[i] = solve(spans, constants, u[i], work)


@kernel
def solve_sets(sets: FloatArray, u: ComplexArray, span: FloatArray, work: ComplexArray, out: ComplexArray) -> None:
    """The log moments at each u, for each row of `Constants` followed by a single span."""
    for row in range(len(sets)):
        for column in range(span.size):
            span[0, column] = sets[row, 4 + column]
        for i in range(u.size):
            out[row, i] = solve(span, (sets[row, 0], sets[row, 1], sets[row, 2], sets[row, 3]), u[i], work)[0]


@kernel
def solve(spans: FloatArray, constants: Constants, u: complex, work: ComplexArray) -> tuple[complex, complex, bool]:
    """log E[exp(u Y)], B at the first date and, for real u, whether B stayed finite on the way there.

    `work` has three numbers for each law: A, B, and Z, where log(1 + Z) is a term that A still lacks. Factors 1 + z
    gather in 1 + Z while their product cannot cross the branch cut, which saves most logarithms. The first law has
    the spans' own numeraire. Each span with a stake starts another, in which the spot is the numeraire from there back.
    """
    v0, intensity, jump_mean, jump_vol = constants
    laws, finite, shape = 1, True, 0.0
    work[0, 0] = work[0, 1] = work[0, 2] = 0j
    for span in range(len(spans)):
        length, kappa, xi, rho = spans[span, LENGTH], spans[span, KAPPA], spans[span, XI], spans[span, RHO]
        inflow, shape_before = kappa * spans[span, THETA], shape
        shape = 2 * inflow / (xi * xi) if xi > 0 else 0.0
        if spans[span, STAKE] > 0:
            work[laws, 0] = work[0, 0] + math.log(spans[span, STAKE])
            work[laws, 1], work[laws, 2] = work[0, 1], work[0, 2]
            laws += 1
        keep = add = root = e = drift = turn = 0j
        for law in range(laws):
            if law < 2:
                power = spans[span, WEIGHT] * u + (1.0 if law else spans[span, NUMERAIRE])
                keep, add, root, e, turn = _coefficients(power, length, kappa, xi, rho)
                drift = inflow * root
                if intensity > 0:
                    drift += intensity * _jump_exponent(power, jump_mean, jump_vol)
            a, b, pending = work[law, 0] + length * drift, work[law, 1], work[law, 2]
            gap = (root - b) * e
            z = xi * xi / 2 * gap
            # For real u, (1 + z) exp(d t / 2) is real, and B has a pole where it first reaches zero.
            finite &= ((1 + z) * turn).real > 0
            if shape != shape_before or min(z.real, pending.real) < -0.5 or _norm(pending) > 1e50:
                a, pending = a - shape_before * _log1p(pending), 0j
            if _norm(z) < 1e-34:
                a -= inflow * gap
            else:
                pending += z + pending * z
            work[law, 0], work[law, 1], work[law, 2] = a, (b * keep + add) * inverse(1 + z), pending

    first, largest, total = min(laws - 1, 1), -math.inf, 0j
    for law in range(first, laws):
        work[law, 0] += v0 * work[law, 1] - shape * _log1p(work[law, 2])
        largest = max(largest, work[law, 0].real)
    if laws == 1:
        return work[0, 0], work[0, 1], finite
    for law in range(first, laws):
        total += exp(work[law, 0] - largest)
    return complex(largest + math.log(_norm(total)) / 2, math.atan2(total.imag, total.real)), work[0, 1], finite


@inline
def _coefficients(
    u: complex, length: float, kappa: float, xi: float, rho: float
) -> tuple[complex, complex, complex, complex, complex]:
    """1 - (beta + d) e / 2, c e, r, e, and the direction of exp(d t / 2), which is zero once it has turned by pi."""
    beta, c = kappa - rho * xi * u, 0.5 * u * (u - 1)
    # Expanded, so that the u^2 terms cancel exactly at rho = 1 or -1.
    d = beta if c == 0 else _sqrt(kappa * kappa + xi * u * (xi - 2 * kappa * rho - xi * (1 - rho * rho) * u))
    excess, half_turn = _expm1(-length * d)
    e = complex(length) if _norm(d) < 1e-290 else -excess * inverse(d)
    plus, minus = beta + d, beta - d
    if _norm(minus) > _norm(plus):
        root = minus * (1 / (xi * xi))
    else:
        root = 0j if _norm(plus) < 1e-290 else 2 * c * inverse(plus)
    return 1 - 0.5 * plus * e, c * e, root, e, half_turn.conjugate() if abs(d.imag) * length < 2 * math.pi else 0j


@inline
def _jump_exponent(u: complex, mean: float, vol: float) -> complex:
    """What a year of compensated jumps adds to A, at an intensity of one."""
    return _expm1(u * (mean + u * (vol * vol / 2)))[0] - u * math.expm1(mean + vol * vol / 2)


@inline
def exp(z: complex) -> complex:
    size = math.exp(z.real)
    return complex(size * math.cos(z.imag), size * math.sin(z.imag)) if size != 0 else 0j


@inline
def inverse(z: complex) -> complex:
    """1 / z, with no exception at zero."""
    scale = 1 / _norm(z)
    return complex(z.real * scale, -z.imag * scale)


@inline
def _norm(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inline
def _sqrt(z: complex) -> complex:
    size = math.sqrt(_norm(z)) if 1e-290 < _norm(z) < 1e290 else abs(z)
    large = math.sqrt((size + abs(z.real)) / 2)
    small = z.imag / (2 * large) if large else 0.0
    return complex(large, small) if z.real >= 0 else complex(abs(small), -large if z.imag < 0 else large)


@inline
def _expm1(z: complex) -> tuple[complex, complex]:
    """exp(z) - 1, and exp(i Im z / 2)."""
    excess, cos, sin = math.expm1(z.real), math.cos(z.imag / 2), math.sin(z.imag / 2)
    size = 1 + excess
    return complex(excess - 2 * size * sin * sin, 2 * size * sin * cos), complex(cos, sin)


@inline
def _log1p(z: complex) -> complex:
    if z == 0:
        return 0j
    growth = z.real * (2 + z.real) + z.imag * z.imag
    return complex(
        (math.log1p(growth) if growth > -0.5 else math.log(_norm(1 + z))) / 2, math.atan2(z.imag, 1 + z.real)
    )
