"""What is known about SABR without simulation: European prices, and how the forward's tail behaves."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammainc

from pricer.analytic import black
from pricer.analytic.sabr import exact
from pricer.analytic.sabr.parameters import SabrParameters
from samplers.support.checks import FloatArray

_LEAST_SPREAD = 1e-6  # The formulas divide by nu. This floor on nu sqrt(T) moves a price by less than that share.
_MOST_BETA_FOR_FORMULA = 0.95  # Beyond it the uncorrelated formula's integrand swings too fast for its quadrature.
_REFINEMENTS = (2, 3, 4, 6)


@dataclass(frozen=True)
class Reference:
    """Undiscounted time values, which a call and a put share, and how they were found."""

    time_values: FloatArray
    errors: FloatArray
    """An estimate of each value's error. Zero for a formula."""
    trusted: bool
    """Whether each error is below 1 bp of volatility, or a millionth of the forward."""
    method: str


def european(
    model: SabrParameters, forward: float, strikes: ArrayLike, maturity: float, sign: float
) -> FloatArray | None:
    """The undiscounted price, or None where finite differences do not settle, or for a call that parity cannot give."""
    if sign > 0 and not is_martingale(model):
        return None
    strikes = np.asarray(strikes, dtype=np.float64)
    found = reference(model, forward, strikes.ravel(), maturity)
    intrinsic = np.maximum(sign * (forward - strikes), 0.0)
    return intrinsic + found.time_values.reshape(strikes.shape) if found.trusted else None


@np.errstate(over="ignore", invalid="ignore")  # The formulas overflow where nu^2 T is in the thousands.
def reference(model: SabrParameters, forward: float, strikes: FloatArray, maturity: float) -> Reference:
    """By a formula where there is one, and otherwise by finite differences."""
    check_forward(model, forward)
    forward, strikes = forward + model.shift, strikes + model.shift
    has_value = (strikes > 0) | (model.beta == 0)
    strikes = np.where(has_value, strikes, forward)
    floored = _floored(model, maturity)
    values: ArrayLike
    if model.beta == 1 and model.nu == 0:
        values = black.price(forward, strikes, model.alpha * math.sqrt(maturity), np.where(strikes < forward, -1, 1))
    elif model.beta == 0:
        values = [exact.normal_time_value(floored, forward, strike, maturity) for strike in strikes]
    elif model.beta <= _MOST_BETA_FOR_FORMULA and 0 in (model.rho, model.nu):
        values = [exact.uncorrelated_time_value(floored, forward, strike, maturity) for strike in strikes]
    else:
        found = _finite_differences(floored, forward, strikes, maturity)
        return replace(found, time_values=found.time_values * has_value, errors=found.errors * has_value)
    exactly = np.maximum(values, 0.0) * has_value
    return Reference(exactly, np.zeros(len(strikes)), bool(np.isfinite(exactly).all()), "an exact formula")


def cdf(model: SabrParameters, forward: float, levels: FloatArray, maturity: float) -> tuple[FloatArray, FloatArray]:
    """The chance of ending at or below each level, as the put's slope, and its error. NaN too close to zero."""
    start, shifted = forward + model.shift, levels + model.shift
    bumps = np.full(len(levels), 1e-3 * model.alpha * abs(start) ** model.beta * math.sqrt(maturity))
    known = np.full(len(levels), True)
    if model.beta > 0:
        bumps = np.minimum(bumps, 1e-3 * shifted)
        known = (shifted > 1e-6 * start) & (shifted ** (1 - model.beta) > 0.05 * start ** (1 - model.beta))
    values, errors = np.full((2, len(levels)), np.nan)
    if known.any():
        strikes = levels[known] + np.outer([-1, 1], bumps[known])
        found = reference(model, forward, strikes.ravel(), maturity)
        puts = found.time_values.reshape(2, -1) + np.maximum(strikes - forward, 0.0)
        rises = np.abs(np.diff([puts, found.errors.reshape(2, -1)], axis=1)[:, 0])
        values[known], errors[known] = rises / (2 * bumps[known])
    return values, errors


def rough_time_values(model: SabrParameters, forward: float, strikes: FloatArray, maturity: float) -> FloatArray:
    """As `reference`, for strikes above minus the shift, but on two coarse grids: quick enough to search with."""
    from pricer.analytic.sabr import pde

    if model.beta == 0:
        return reference(model, forward, strikes, maturity).time_values
    forward, strikes = forward + model.shift, strikes + model.shift
    coarse, fine = (pde.puts(_floored(model, maturity), forward, strikes, maturity, level) for level in (1, 2))
    return (4 * fine - coarse) / 3 - np.maximum(strikes - forward, 0.0)


def _floored(model: SabrParameters, maturity: float) -> SabrParameters:
    return replace(model, nu=max(model.nu, _LEAST_SPREAD / math.sqrt(maturity)))


def _finite_differences(model: SabrParameters, forward: float, strikes: FloatArray, maturity: float) -> Reference:
    """Extrapolates from each pair of grids, and refines until two extrapolations agree."""
    from pricer.analytic.sabr import pde

    puts: list[FloatArray] = []
    limits: list[FloatArray] = []
    for level, refinement in enumerate(_REFINEMENTS):
        puts.append(pde.puts(model, forward, strikes, maturity, refinement))
        if level > 0:
            limits.append(puts[-1] + (puts[-1] - puts[-2]) / ((refinement / _REFINEMENTS[level - 1]) ** 2 - 1))
        if level > 1:
            values = np.clip(limits[-1] - np.maximum(strikes - forward, 0.0), 0.0, np.minimum(forward, strikes))
            errors = np.abs(limits[-1] - limits[-2])
            deviations = black.implied_deviation(values, forward, strikes, np.where(strikes < forward, -1, 1))
            basis_point = 1e-4 * math.sqrt(maturity) * black.vega(forward, strikes, deviations)
            if trusted := bool(np.all(errors <= np.fmax(basis_point, 1e-6 * forward))):
                break
    return Reference(values, errors, trusted, "finite differences")


def check_forward(model: SabrParameters, forward: float) -> None:
    if model.beta > 0 and forward + model.shift <= 0:
        raise ValueError(
            f"forward must be above minus the shift ({0 - model.shift:g}), got {forward:g}. "
            "Use a larger shift, or beta 0."
        )


def is_martingale(model: SabrParameters) -> bool:
    """At beta 1 with rho > 0 the forward's mean falls with time (Jourdain 2004)."""
    return not (model.beta == 1 and model.rho > 0 and model.nu > 0)


def has_heavy_tail(model: SabrParameters, forward: float, maturity: float, order: float = 3.0) -> bool:
    """Whether the paths that carry the forward's moment of this order lie over 4 deviations out.

    The leading term of Hagan's expansion gives the level at each distance, and Black's d2 how rare that level is.
    """
    check_forward(model, forward)
    b, spread = max(1 - model.beta, 1e-9), max(model.nu * math.sqrt(maturity), _LEAST_SPREAD)
    size = model.alpha * math.sqrt(maturity) / (forward + model.shift) ** b if model.beta > 0 else 1.0
    # If nearly all paths are absorbed, the few that are left carry even the mean.
    if not is_martingale(model) or gammainc(0.5 / b, 0.5 / (b * size) ** 2) < 0.01:
        return True
    distance = np.linspace(0.05, 6.0, 120)
    angle, rho = np.minimum(spread * distance, 300.0), abs(model.rho) if model.beta == 0 else model.rho
    move = size / spread * ((1 + rho) * np.expm1(angle) - (1 - rho) * np.expm1(-angle)) / 2
    log_level = np.log(move) if model.beta == 0 else np.log1p(b * move) / b
    deviations = distance + model.beta * log_level / (2 * distance)
    # The moment may well be infinite through levels rarer than this. No sample meets them, nor feels their lack.
    share = np.where(deviations < 6, order * log_level - deviations**2 / 2, -np.inf)
    return bool(deviations[np.argmax(share)] > 4)
