"""Means and standard errors from sums over independent groups of paths.

Path i belongs to group i mod G. With Sobol points a group is one scrambling, whose paths are not independent of
each other, so the spread between groups is the only honest measure of error. Pseudo-random paths use more groups.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pricer.digits import with_error
from pricer.engine.regression import fit_controls, robust_residuals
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
        mean, deviations = self._centred
        stderr = np.sqrt((deviations**2).sum(axis=-1) / (self.counts.size - 1) / self.counts.sum())
        return Estimate(mean, stderr) if mean.ndim else Estimate(float(mean), float(stderr))

    def controlled(self, controls: list["GroupMeans"]) -> "GroupMeans":
        """These means less their regression on controls whose true mean is zero.

        The regression is across groups, since the slope that suits Sobol points is not the slope across paths.
        The residuals are widened by the cost of fitting it, so that `estimate` gives the intercept's own error.
        """
        if not controls or self.counts.sum() < _PATHS_TO_TRUST_CONTROLS:
            return self
        mean, deviations = self._centred
        values = self._with_mean.reshape(mean.size, -1)
        design = _rows(mean.shape, [control._with_mean for control in controls])
        fit_controls(values, design, self.counts)
        return GroupMeans(values[:, :-1].reshape(deviations.shape), self.counts)

    def is_thin(self, controls: list["GroupMeans"]) -> NDArray[np.bool_]:
        """Whether all but a few groups agree, given the controls, so that their spread rests on a few rare paths."""
        mean, departures = self._centred
        rounding = _ROUNDING * np.abs(self.means).max(axis=-1) * np.sqrt(self.counts.max())
        if self.counts.size <= _FEWEST_DEPARTURES:
            return np.zeros(mean.shape, dtype=np.bool_)
        if controls and self.counts.sum() >= _PATHS_TO_TRUST_CONTROLS:
            design = _rows(mean.shape, [np.sqrt(self.counts), *(control._centred[1] for control in controls)])
            residuals = robust_residuals(departures.reshape(len(design), -1), design, _FEWEST_DEPARTURES)
            departures = residuals.reshape(departures.shape)
        else:
            departures = self.means - np.median(self.means, axis=-1, keepdims=True)
        sizes = np.sort(np.abs(departures), axis=-1)
        return sizes[..., -_FEWEST_DEPARTURES] <= np.maximum(_CLEAR_DEPARTURE * sizes[..., -1], rounding)

    @cached_property
    def _centred(self) -> tuple[FloatArray, FloatArray]:
        """The mean over all paths, and each group's deviation from it, scaled to the variance of one path."""
        mean = np.asarray((self.means * self.counts).sum(axis=-1) / self.counts.sum())
        return mean, (self.means - mean[..., None]) * np.sqrt(self.counts)

    @property
    def _with_mean(self) -> FloatArray:
        mean, deviations = self._centred
        return np.concatenate((deviations, mean[..., None]), axis=-1)


def _rows(shape: tuple[int, ...], arrays: list[FloatArray]) -> FloatArray:
    """Arrays that broadcast to (*shape, group), as one that is indexed (value, array, group)."""
    rows = np.empty((*shape, len(arrays), arrays[0].shape[-1]))
    for place, array in enumerate(arrays):
        rows[..., place, :] = array
    return rows.reshape(-1, *rows.shape[-2:])
