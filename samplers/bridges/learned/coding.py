"""How a network's outputs stand for the grids B and C.

A bridge can be a thousand times narrower than its distance from zero, and a network that fitted its quantiles as they
are would miss by many widths. So the ends from each start, and their points, are split into a level, a log spread
and a shape. The level of the points is measured from a straight line in the start and the level of the ends, in a
unit that follows their spread. That unit is a regression on the inputs, since the spread itself is noisy.
"""

from dataclasses import dataclass

import numpy as np

from samplers.network import Singles
from samplers.support.checks import FloatArray

_LEAST_SPREAD = 1e-3  # Of the mean one. It keeps the logarithm finite where a process is absorbed.
_MOST_IMPORTANCE = 30.0  # Or the few narrowest bridges would drown the gradient of the others.


@dataclass(frozen=True, eq=False)
class Coding:
    """Grids are shaped (rows, starts, ends, 1 + points), with each bridge's end before its points.

    `inputs` are the network's, `a` is shaped (rows, starts) and `dt` (rows, 1). The points are averages over the step,
    not integrals.
    """

    line: FloatArray
    log_unit: FloatArray
    centre: FloatArray
    scale: FloatArray

    @classmethod
    def fit(
        cls, grids: FloatArray, inputs: FloatArray, a: FloatArray, dt: FloatArray
    ) -> tuple["Coding", FloatArray, FloatArray]:
        """A coding for these grids, the outputs that stand for them, and the importance of each output's error."""
        ends, points = grids[..., 0], grids[..., 1:]
        end_level, level = ends.mean(axis=2), points.mean(axis=(2, 3))
        widths = _floored(points.std(axis=3))
        end_spread, spread = _floored(ends.std(axis=2)), widths.mean(axis=2)

        basis = _basis(a, end_level)
        weighted = zip((basis / spread[..., None]).swapaxes(0, 1), (level / spread).T, strict=True)
        line = np.array([np.linalg.lstsq(matrix, wanted, rcond=1e-9)[0] for matrix, wanted in weighted])
        log_unit = np.linalg.lstsq(_with_constant(inputs), np.log(spread), rcond=1e-9)[0]
        unit = np.exp(_with_constant(inputs) @ log_unit)
        summary = [(end_level - a) / dt, (level - np.vecdot(basis, line)) / unit, np.log(end_spread), np.log(spread)]
        shapes = (grids - _by_column(end_level, level, grids)) / _by_column(end_spread, spread, grids)
        outputs = np.concatenate([np.stack(summary, axis=2), shapes.reshape(*a.shape, -1)], axis=2)

        # An error counts in widths of its own bridge, which is how it moves the CDF.
        scale = np.ones(outputs.shape[1:])
        scale[:, 0] = np.maximum(summary[0].std(axis=0), np.median(end_spread / dt, axis=0))
        scale[:, 1] = np.maximum(summary[1].std(axis=0), 1.0)
        reach = np.ones(grids.shape)
        reach[..., 1:] = (spread[..., None] / widths)[..., None]
        summary_reach = np.stack(np.broadcast_arrays(dt / end_spread, unit / spread, 1.0, 1.0), axis=2)
        importance = (scale * np.concatenate([summary_reach, reach.reshape(*a.shape, -1)], axis=2)) ** 2

        coding = cls(line, log_unit, outputs.mean(axis=0), scale)
        outputs = (outputs - coding.centre) / scale
        return coding, outputs.reshape(len(a), -1), np.minimum(importance, _MOST_IMPORTANCE).reshape(len(a), -1)

    def grids(self, outputs: Singles, inputs: FloatArray, a: FloatArray, dt: FloatArray, ends: int) -> FloatArray:
        values = self.centre + self.scale * outputs.reshape(*a.shape, -1)
        end_level, unit = a + dt * values[..., 0], np.exp(_with_constant(inputs) @ self.log_unit)
        level = np.vecdot(_basis(a, end_level), self.line) + unit * values[..., 1]
        shapes = values[..., 4:].reshape(*a.shape, ends, -1)
        spreads = _by_column(np.exp(values[..., 2]), np.exp(values[..., 3]), shapes)
        return _by_column(end_level, level, shapes) + spreads * shapes


def _basis(a: FloatArray, end_level: FloatArray) -> FloatArray:
    return np.stack([np.ones_like(a), a, end_level], axis=2)


def _with_constant(inputs: FloatArray) -> FloatArray:
    return np.insert(inputs, 0, 1.0, axis=1)


def _by_column(of_end: FloatArray, of_points: FloatArray, grids: FloatArray) -> FloatArray:
    return np.stack([of_end, *[of_points] * (grids.shape[3] - 1)], axis=2)[:, :, None]


def _floored(spreads: FloatArray) -> FloatArray:
    return spreads + _LEAST_SPREAD * spreads.mean()
