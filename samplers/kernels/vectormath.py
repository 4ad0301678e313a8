"""Elementary functions that vectorise.

numba calls the C library for `exp` and `log`, one element at a time. These are straight-line polynomials, so a
loop that uses them runs on whole SIMD registers. The polynomials are fitted here, on import.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.polynomial import Chebyshev, chebyshev
from scipy.special import erfcx, exprel, ndtri_exp

from samplers.kernels.compiled import inline
from samplers.support.checks import FloatArray

f32, f64, i32, i64 = np.float32, np.float64, np.int32, np.int64

_SAME_WIDTH = {
    types.float32: types.int32,
    types.int32: types.float32,
    types.float64: types.int64,
    types.int64: types.float64,
}


@intrinsic
def reinterpret(typing_context: Any, value: Any) -> Any:
    """A float's bits as a signed integer of the same width, or the reverse."""
    target = _SAME_WIDTH[value]
    return target(value), lambda context, builder, _, args: builder.bitcast(args[0], context.get_value_type(target))


def polynomial(
    function: Callable[[FloatArray], FloatArray], low: float, high: float, degree: int, dtype: type[np.floating]
) -> Any:
    """An inline function that interpolates `function` at the Chebyshev points of an interval."""
    series = chebyshev.cheb2poly(Chebyshev.interpolate(function, degree, (low, high)).coef)
    middle, half_width = (low + high) / 2, (high - low) / 2
    leading, *others = (dtype(term / half_width**power) for power, term in reversed(list(enumerate(series))))
    rest, centre = tuple(others), dtype(middle)

    @inline
    def horner(x: Any) -> Any:
        offset = x - centre if centre else x
        total = leading
        for coefficient in rest:
            total = total * offset + coefficient
        return total

    return horner


_LN2 = math.log(2)
_LN2_HIGH = 0.693145751953125  # Its low bits are zero, so its product with a small integer is exact.
_LN2_LOW = 1.42860682030941723e-6
_SQRT_HALF = math.sqrt(0.5)
_SQRT_HALF_BITS = int(f64(_SQRT_HALF).view(i64))
_SQRT_HALF_BITS32 = int(f32(_SQRT_HALF).view(i32))
_ROUNDER = 1.5 * 2.0**52  # Adding it leaves the nearest integer in the low bits.
_ROUNDER32 = 1.5 * 2.0**23

# Each interval covers its function's reduced argument: |r| <= log(2) / 2, and a mantissa from sqrt(1/2) to sqrt(2).
_exprel = polynomial(exprel, -0.35, 0.35, 9, f64)
_exprel32 = polynomial(exprel, -0.35, 0.35, 5, f32)
_artanh_ratio = polynomial(lambda s2: 2 * np.arctanh(np.sqrt(s2)) / np.sqrt(s2), 0.0, 0.0295, 6, f64)
_log_ratio32 = polynomial(lambda m: np.log(m) / (m - 1), _SQRT_HALF, 2 * _SQRT_HALF, 8, f32)
# These two reach the scores, of about 38, at which a float64's tail probability underflows.
_scaled_tail = polynomial(lambda t: erfcx((4 / t - 4) * _SQRT_HALF) / (2 * t), 0.09, 1.0, 15, f64)
_quantile_gap = polynomial(lambda s: np.exp(s) + ndtri_exp(-np.exp(2 * s) / 2), 0.16, 3.66, 18, f64)


@inline
def exp(x: float) -> float:
    """To 1e-14 relative. Gives 0 below -708, and stops growing at 709."""
    inside = min(max(x, -708.0), 709.0)
    rounded = inside * (1 / _LN2) + _ROUNDER
    k = rounded - _ROUNDER
    r = inside - k * _LN2_HIGH - k * _LN2_LOW
    power = reinterpret((reinterpret(rounded) + 1023) << 52)
    return 0.0 if x < -708.0 else (1.0 + r * _exprel(r)) * power


@inline
def log(x: float) -> float:
    """To 1e-14 relative, for x > 0. Gives -709.09 at zero."""
    bits = reinterpret(x)
    k = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = reinterpret(bits - (k << 52))
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return f64(i32(k)) * _LN2 + s * _artanh_ratio(s * s)


@inline
def normal_cdf(x: float) -> float:
    """To 1e-11 relative, far into the lower tail."""
    t = 4.0 / (4.0 + abs(x))
    tail = exp(-0.5 * x * x) * t * _scaled_tail(t)
    return tail if x < 0.0 else 1.0 - tail


@inline
def normal_quantile(p: float) -> float:
    """To 1e-10 absolute. Gives -37.5 at 0 and 37.5 at 1."""
    t = math.sqrt(-2.0 * log(max(min(p, 1.0 - p), 1e-308)))
    distance = t - _quantile_gap(log(t))
    return -distance if p < 0.5 else distance


@inline
def _exp_parts32(x: Any) -> Any:
    """2^k and exp(r) - 1, where x = k log 2 + r."""
    inside = min(max(x, f32(-87.0)), f32(88.0))
    rounded = inside * f32(1 / _LN2) + f32(_ROUNDER32)
    k = rounded - f32(_ROUNDER32)
    r = inside - k * f32(_LN2_HIGH) - k * f32(_LN2_LOW)
    return reinterpret(i32((reinterpret(rounded) + 127) << 23)), r * _exprel32(r)


@inline
def exp32(x: Any) -> Any:
    """For a float32, which is held between -87 and 88."""
    power, excess = _exp_parts32(x)
    return power + power * excess


@inline
def exp_of32(x: Any) -> float:
    """A float64 at half the cost of `exp`, where x is only good to a float32. Its log errs by 1e-7 of x."""
    power, excess = _exp_parts32(f32(x))
    return f64(power) * (1.0 + excess)


@inline
def expm1_32(x: Any) -> Any:
    power, excess = _exp_parts32(x)
    return (power - f32(1.0)) + power * excess


@inline
def log32(x: Any) -> Any:
    """For a positive float32."""
    bits = reinterpret(x)
    k = i32(bits - _SQRT_HALF_BITS32) >> 23
    mantissa = reinterpret(i32(bits - (k << 23)))
    return f32(i32(k)) * f32(_LN2) + (mantissa - f32(1.0)) * _log_ratio32(mantissa)


_scaled_tail32 = polynomial(lambda t: erfcx((4 / t - 4) * _SQRT_HALF) / (2 * t), 0.33, 1.0, 7, f32)
_tail_distance32 = polynomial(lambda t: -ndtri_exp(-t * t), math.sqrt(_LN2), math.sqrt(24 * _LN2), 12, f32)


@inline
def normal_cdf32(x: Any) -> Any:
    """For a float32, to 2e-7. It is flat beyond 8 deviations."""
    size = min(abs(x), f32(8))
    t = f32(4) / (f32(4) + size)
    tail = exp32(f32(-0.5) * size * size) * t * _scaled_tail32(t)
    return tail if x < 0 else f32(1) - tail


@inline
def normal_quantile32(p: Any) -> Any:
    """For a float32, to 1e-6. It is flat beyond 5.3 deviations, which is as near to 1 as a float32 gets."""
    distance = _tail_distance32(np.sqrt(-log32(max(min(p, f32(1) - p), f32(2.0**-24)))))
    return -distance if p < f32(0.5) else distance
