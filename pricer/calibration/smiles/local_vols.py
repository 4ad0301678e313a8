"""The surface's fit: one expiry after another, the smoothest local volatility that prices the quotes in their spreads.

Any local volatility gives prices that are free of arbitrage, so the search has no constraint.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import least_squares

from pricer.analytic import black
from pricer.analytic.surface import dupire
from pricer.analytic.surface.vols import VolSurface
from pricer.calibration.surface import Surface
from samplers.support.checks import FloatArray
from samplers.support.progress import progress

_KNOT_SPACING = 0.16  # In asinh of the distance from the money, in deviations.
_MOST_KNOTS = 40
_LEAST_NOISE, _MOST_NOISE = 0.5e-4, 30e-4  # In volatility. The first is also the least half spread.
_INSIDE, _STEEPER = 0.7, 12.0  # Beyond this share of the way to the bid or the ask, an error counts this much more.
_LOG_RANGE = math.log(0.002), math.log(14.0)
_SLOPE_STEPS = 16


def fit_surface(quotes: Surface, spot: float) -> VolSurface:
    """The surface through the screened quotes."""
    values, start, found = dupire.today(), 0.0, []
    smiles, before = quotes.smiles(), None
    noise = min(max(_noise(quotes), _LEAST_NOISE), _MOST_NOISE)
    with progress(len(smiles), "smiles", "Fitting") as report:
        for smile in smiles:
            problem = _Smile(smile, noise, values, start, before)
            logs = np.clip(problem.solve(), *_LOG_RANGE)
            found.append((problem.end, float(smile.forward[0]), problem.knots, np.exp(logs)))
            values, start, before = problem.marched(logs), problem.end, (problem.knots / problem.deviation, logs)
            report(1)
    expiries, forwards, knots, local_vols = zip(*found, strict=True)
    return VolSurface(expiries, spot, forwards, knots, local_vols, is_fitted=True)


def _noise(quotes: Surface) -> float:
    """The typical error in a volatility, from what a cubic leaves unexplained in each five neighbours."""
    errors: list[float] = []
    for smile in quotes.smiles():
        strikes, first = np.unique(smile.strike, return_index=True)
        if len(strikes) >= 5:
            places, vols = sliding_window_view(np.log(strikes), 5), sliding_window_view(smile.vol[first], 5)
            weights = 1 / (places[:, :, None] - places[:, None, :] + np.eye(5)).prod(axis=2)
            errors.extend(np.abs((weights * vols).sum(axis=1)) / np.linalg.norm(weights, axis=1))
    return 1.5 * float(np.median(errors)) if errors else 0.0


class _Smile:
    """One expiry's least squares, in the logs of the local volatilities at its knots."""

    def __init__(
        self,
        smile: Surface,
        noise: float,
        values: FloatArray,
        start: float,
        before: tuple[FloatArray, FloatArray] | None,
    ) -> None:
        self._values, self.end = values, float(smile.maturity[0])
        self._moneyness, self._sign = smile.strike / smile.forward, smile.sign
        self._reader = dupire.Strikes(self._moneyness)
        # Errors count in half spreads or, where there is no bid and ask, in units of the quotes' noise.
        self._has_spread = (smile.bid_vol <= smile.vol) & (smile.vol <= smile.ask_vol)
        self._middle = np.where(self._has_spread, (smile.ask_vol + smile.bid_vol) / 2, smile.vol)
        half = np.maximum(smile.ask_vol - self._middle, _LEAST_NOISE)
        self._half = np.where(self._has_spread, half, noise / smile.weight)
        self.deviation = smile.at_the_money() * math.sqrt(self.end)

        scores = np.arcsinh(np.log(self._moneyness) / self.deviation)
        low, high = min(scores.min(), -1.0) - 0.3, max(scores.max(), 1.0) + 0.3
        places, spacing = np.linspace(low, high, min(round((high - low) / _KNOT_SPACING), _MOST_KNOTS), retstep=True)
        self.knots = self.deviation * np.sinh(places)
        unit = np.eye(len(places))
        self._spans = [
            (early, late, dupire.across(self.knots, unit, dupire.LOG_NODES * dupire.width(self.end) / width))
            for early, late, width in dupire.spans(start, self.end)
        ]

        # The local volatility lies about twice as far from the money's as Black's does, in the log.
        vols = np.interp(places, scores, smile.vol)
        self._guess = np.log(vols * np.clip(vols / smile.at_the_money(), 0.7, 2.0))
        # The penalties: on bends, on a shape unlike the last expiry's, and faintly on leaving the guess.
        like = self._guess if before is None else np.interp(self.knots / self.deviation, *before)
        slopes = np.diff(unit, axis=0) / math.sqrt(spacing) * (0.1 if before is None else 1.0)
        bends = np.diff(unit, 2, axis=0) / spacing**1.5
        self._penalty = np.vstack([bends, slopes, 0.1 * unit])
        self._aim = np.concatenate([np.zeros(len(bends)), slopes @ like, 0.1 * self._guess])
        self._errors, self._steepness = np.zeros(len(smile)), 0.0

    def solve(self) -> FloatArray:
        """First for the middles alone, since the steep walls of the spreads would slow a search from afar."""
        logs = self._guess
        for self._steepness, tolerance in ((0.0, 3e-2), (_STEEPER, 2e-3)):
            logs = least_squares(self._residuals, logs, self._jacobian, ftol=tolerance, xtol=1e-5, max_nfev=30).x
        return logs

    def marched(self, logs: FloatArray) -> FloatArray:
        values = self._values
        for start, end, basis in self._spans:
            *_, (_, values) = dupire.march(values, np.exp(basis @ np.clip(logs, *_LOG_RANGE)), start, end)
        return values

    def _deviations(self, values: FloatArray) -> FloatArray:
        prices = np.clip(self._reader.of(values[self._reader.columns]), 1e-200, 0.999 * np.minimum(self._moneyness, 1))
        return black.implied_deviation(prices, 1.0, self._moneyness, self._sign)

    def _loss(self) -> tuple[FloatArray, FloatArray]:
        """Each quote's residual, and its slope in the error. It levels off, so that a stray quote bends little."""
        errors = self._errors
        excess = np.maximum(np.abs(errors) - _INSIDE, 0.0) * self._has_spread
        raw = errors + self._steepness * np.sign(errors) * excess**2 / (excess + 0.1)
        slope = 1 + self._steepness * (1 - (0.1 / (excess + 0.1)) ** 2)
        square = (raw / 6) ** 2
        return raw * (1 + square) ** -0.25, slope * (1 + square / 2) * (1 + square) ** -1.25

    def _residuals(self, logs: FloatArray) -> FloatArray:
        self._errors = (self._deviations(self.marched(logs)) / math.sqrt(self.end) - self._middle) / self._half
        return np.concatenate([self._loss()[0], self._penalty @ logs - self._aim])

    def _jacobian(self, logs: FloatArray) -> FloatArray:
        """From a few long steps, which is near enough for the search's direction."""
        values, slopes = self._values, np.zeros((len(self._values), len(logs)), order="F")
        for start, end, basis in self._spans:
            count = math.ceil(_SLOPE_STEPS * (end - start) / self.end) + 1
            step = dupire.Step(np.exp(basis @ np.clip(logs, *_LOG_RANGE)), (end - start) / count)
            for _ in range(count):
                earlier, values = values, step(values)
                slopes = step.solve(step.inertia[:, None] * (slopes + 2 * (values - earlier)[:, None] * basis[1:-1]))
        prices = np.einsum("qc,qck->qk", self._reader.weights, slopes[self._reader.columns])
        vegas = black.vega(1.0, self._moneyness, self._deviations(values)) * math.sqrt(self.end)
        return np.vstack([prices * (self._loss()[1] / (vegas * self._half))[:, None], self._penalty])
