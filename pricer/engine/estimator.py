"""Means and standard errors from sums over independent groups of paths.

Path i belongs to group i mod G. With Sobol points a group is one scrambling, whose paths are not independent of
each other, so the spread between groups is the only honest measure of error. Pseudo-random paths use more groups.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pricer.digits import with_error
from samplers.kernels.compiled import kernel
from samplers.support.checks import FloatArray, Numbers

_PATHS_TO_TRUST_CONTROLS = 1024
# The 95% interval of a count of rare events covers its mean about 90% of the time once there are a dozen.
_FEWEST_DEPARTURES = 12
_CLEAR_DEPARTURE = 0.02  # Of the largest. Among 32 normal draws, the twelfth is about 0.4 of it.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Estimate:
    """A Monte Carlo mean and its standard error: floats for one contract, arrays for a strip.

    >>> print(Estimate(8.55866, 0.00031))
    8.55866 ± 0.00031
    """

    value: Numbers
    stderr: Numbers

    def __str__(self) -> str:
        return ", ".join(map(with_error, np.ravel(self.value), np.ravel(self.stderr)))


def group_sums(values: FloatArray, used: int, groups: int) -> FloatArray:
    """Sums the first `used` paths of `values`, (paths,) or (paths, n), into (groups,) or (n, groups)."""
    rows = np.ascontiguousarray(values.T, dtype=np.float64)
    sums = np.zeros((*rows.shape[:-1], groups))
    _add_by_group(rows.reshape(-1, rows.shape[-1]), used, sums.reshape(-1, groups))
    return sums


@kernel
def _add_by_group(rows: FloatArray, used: int, sums: FloatArray) -> None:
    groups = sums.shape[1]
    for row in range(rows.shape[0]):
        for start in range(0, used, groups):
            for group in range(min(groups, used - start)):
                sums[row, group] += rows[row, np.uint64(start + group)]


@dataclass(frozen=True)
class GroupMeans:
    """Independent estimates of the same values, indexed (..., group). Adding those of one seed adds their errors."""

    means: FloatArray
    counts: FloatArray

    @classmethod
    def of(cls, sums: FloatArray, paths: int) -> "GroupMeans":
        groups = sums.shape[-1]
        counts = (paths // groups + (np.arange(groups) < paths % groups))[:paths].astype(np.float64)
        return cls(sums[..., :paths] / counts, counts)

    def estimate(self) -> Estimate:
        mean, deviations = self._centred()
        stderr = np.sqrt((deviations**2).sum(axis=-1) / (self.counts.size - 1) / self.counts.sum())
        return Estimate(mean, stderr) if mean.ndim else Estimate(float(mean), float(stderr))

    def controlled(self, controls: list["GroupMeans"]) -> "GroupMeans":
        """These means less their regression on controls whose true mean is zero.

        The regression is across groups, since the slope that suits Sobol points is not the slope across paths.
        The residuals are widened by the cost of fitting it, so that `estimate` gives the intercept's own error.
        """
        if not controls or self.counts.sum() < _PATHS_TO_TRUST_CONTROLS:
            return self
        mean, deviations = self._centred()
        centred = [control._centred() for control in controls]
        offsets = np.stack([np.broadcast_to(offset, mean.shape) for offset, _ in centred], axis=-1)
        design = np.stack([np.broadcast_to(spread, deviations.shape) for _, spread in centred], axis=-1)
        # A control that misses zero by far more than its noise is rounding error, or a rare event that no path
        # has met. Extrapolating along it would do harm.
        noise = np.linalg.norm(design, axis=-2) / np.sqrt(self.counts.size * self.counts.sum())
        sound = np.abs(offsets) < 8 * noise
        scale = np.divide(1.0, noise, out=np.zeros_like(noise), where=sound)
        design, offsets = design * scale[..., None, :], offsets * scale

        solver = np.linalg.pinv(design, rcond=1e-7)
        slopes = np.einsum("...cg,...g->...c", solver, deviations)
        residuals = deviations - np.einsum("...gc,...c->...g", design, slopes)
        leverage = self.counts.sum() * (np.einsum("...c,...cg->...g", offsets, solver) ** 2).sum(axis=-1)
        freedom = self.counts.size - 1
        widening = np.sqrt((1 + leverage) * freedom / (freedom - sound.sum(axis=-1)))
        intercept = mean - (slopes * offsets).sum(axis=-1)
        return GroupMeans(intercept[..., None] + widening[..., None] * residuals / np.sqrt(self.counts), self.counts)

    def is_thin(self, controls: list["GroupMeans"]) -> NDArray[np.bool_]:
        """Whether all but a few groups agree, given the controls, so that their spread rests on a few rare paths."""
        mean, departures = self._centred()
        rounding = _ROUNDING * np.abs(self.means).max(axis=-1) * np.sqrt(self.counts.max())
        if self.counts.size <= _FEWEST_DEPARTURES:
            return np.zeros(mean.shape, dtype=np.bool_)
        if controls and self.counts.sum() >= _PATHS_TO_TRUST_CONTROLS:
            columns = [np.sqrt(self.counts), *(control._centred()[1] for control in controls)]
            departures = _robust_residuals(departures, np.stack(np.broadcast_arrays(departures, *columns)[1:], axis=-1))
        else:
            departures = self.means - np.median(self.means, axis=-1, keepdims=True)
        sizes = np.sort(np.abs(departures), axis=-1)
        return sizes[..., -_FEWEST_DEPARTURES] <= np.maximum(_CLEAR_DEPARTURE * sizes[..., -1], rounding)

    def _centred(self) -> tuple[FloatArray, FloatArray]:
        """The mean over all paths, and each group's deviation from it, scaled to the variance of one path."""
        mean = np.asarray((self.means * self.counts).sum(axis=-1) / self.counts.sum())
        return mean, (self.means - mean[..., None]) * np.sqrt(self.counts)


def _robust_residuals(values: FloatArray, design: FloatArray) -> FloatArray:
    """Of a regression that is fitted again on the better part of the groups, so that a few outliers do not bend it."""
    design = design / (np.abs(design).max(axis=-2, keepdims=True) + 1e-300)
    residuals, kept = values, np.ones(values.shape, dtype=np.bool_)
    for _ in range(3):
        weighted = np.swapaxes(design * kept[..., None], -1, -2)
        gram = weighted @ design + 1e-14 * np.eye(design.shape[-1])
        residuals = values - (design @ np.linalg.solve(gram, weighted @ values[..., None]))[..., 0]
        kept = np.abs(residuals) <= np.sort(np.abs(residuals))[..., -_FEWEST_DEPARTURES, None]
    return residuals
