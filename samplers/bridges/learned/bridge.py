"""The bridge of any process, from a file that `train_bridge` wrote: the paper's on-line stage."""

from collections.abc import Callable
from typing import TypedDict, cast

import numpy as np
from numpy.typing import ArrayLike

from samplers.bridges.base import Bridge, chunks
from samplers.bridges.learned.coding import Coding
from samplers.bridges.learned.domain import Domain
from samplers.bridges.learned.grid import DEGREES, Grid
from samplers.collocation.interpolation import MonotoneSpline
from samplers.collocation.nodes import collocation_nodes
from samplers.network import PathLike, Weights
from samplers.support.checks import FloatArray, Numbers, finite_array

KIND = "learned-bridge"

_END_MARGIN = 0.02  # Of the ends' range, whose limits are themselves learned.
_LEAST_SHARE = 1e-3  # Of its highest point, for the others of a positive law.
_TINY = 1e-300

_Map = Callable[[MonotoneSpline, FloatArray, FloatArray], FloatArray]


class Card(TypedDict):
    """What a learned bridge's file says of itself: how it was trained, and its error on the test split."""

    domain: dict[str, object]
    recipe: dict[str, object]
    terms: int | None
    floor: float | None
    least_integral: float
    error: dict[str, float]


class LearnedBridge(Bridge):
    """The integral of any process over a step, from the `file` that `train_bridge` wrote.

    The trained `parameters` go by name, with the step's length `dt` and its start `t0`, both in years.

    Parameters outside their trained ranges are an error, and so are ends outside theirs. `extrapolate=True` lets the
    ends go beyond the grid, as the paper does; the error there has not been tested. `card` holds the file's domain,
    recipe and test error.

        bridge = samplers.LearnedBridge("cev.safetensors", dt=0.5, sigma=0.3)
        draws = bridge.sample(1.0, 1.1, rng=0, size=1000)
    """

    def __init__(self, file: PathLike | Weights, /, *, extrapolate: bool = False, **parameters: float) -> None:
        if not isinstance(extrapolate, bool):
            raise ValueError(f"extrapolate must be True or False, got {extrapolate!r}.")
        weights = file if isinstance(file, Weights) else Weights.load(file, KIND)
        card = weights.card
        self.card, self.extrapolate = cast(Card, card), extrapolate
        try:
            self._domain, coding = Domain(**card["domain"]), Coding(**weights.tensors)
            starts, ends, points, rule = (card["recipe"][k] for k in ("starts", "ends", "points", "decompression"))
            terms, self._floor, self._least = (card[key] for key in ("terms", "floor", "least_integral"))
            degree = DEGREES[rule]
        except (KeyError, TypeError) as error:
            raise ValueError(f"{file} is damaged: its card does not describe a learned bridge ({error}).") from None
        self.parameters = self._domain.checked(parameters)

        dt, a = self.parameters["dt"], self._domain.start_grid(self.parameters, starts)
        inputs = self._domain.features(self.parameters)[None]
        grid = coding.grids(weights.network(inputs), inputs, a[None], np.array([[dt]]), ends)[0]
        self._grid = Grid(a, grid[..., 0], grid[..., 1:] * (terms or dt), degree)
        self._nodes = collocation_nodes(points)

    def end_range(self, a: ArrayLike) -> tuple[Numbers, Numbers]:
        """The lowest and the highest end that training covered, from each start `a`, in the process's units.

        lowest, highest = bridge.end_range(1.0)
        """
        starts = finite_array("a", a)
        self._check_end("a", starts)
        unit = self._unit(starts.reshape(-1))
        ends = self._grid.ends_from(starts.reshape(-1) / unit)
        return (unit * ends[:, 0]).reshape(starts.shape)[()], (unit * ends[:, -1]).reshape(starts.shape)[()]

    def _check_end(self, name: str, values: FloatArray) -> None:
        """The trained range of b depends on a, so `_law` checks that."""
        domain, (low, high) = self._domain, self._grid.starts[[0, -1]]
        if name == "a" and domain.scaling is not None and (values <= 0).any():
            raise ValueError(f"a must be positive, got {values.min():g}.")
        if self._floor is not None and (values < self._floor).any():
            raise ValueError(f"{name} must be at least {self._floor:g}, got {values.min():g}.")
        is_bounded = name == "a" and domain.scaling is None and (domain.has_one_start or not self.extrapolate)
        if is_bounded and (outside := (values < low - 1e-12 * abs(low)) | (values > high + 1e-12 * abs(high))).any():
            raise ValueError(
                f"a = {values[outside].flat[0]:g} is outside the trained range, {low:g} to {high:g}. "
                f"Train on wider starts{'' if domain.has_one_start else ', or pass extrapolate=True'}."
            )

    def _from_score(self, scores: FloatArray, a: FloatArray, b: FloatArray) -> FloatArray:
        def quantiles(spline: MonotoneSpline, scores: FloatArray, size: FloatArray) -> FloatArray:
            values = spline(scores)
            if self._least > 0:
                return size * np.exp(values)
            return size * (np.maximum(values, 0) if self._least == 0 else values)

        return self._by_block(quantiles, scores, a, b)

    def _to_score(self, z: FloatArray, a: FloatArray, b: FloatArray) -> FloatArray:
        def scores(spline: MonotoneSpline, z: FloatArray, size: FloatArray) -> FloatArray:
            found = spline.inverse(np.log(np.maximum(z / size, _TINY)) if self._least > 0 else z / size)
            return np.where(z < 0, -np.inf, found) if self._least >= 0 else found

        return self._by_block(scores, z, a, b)

    def _by_block(self, function: _Map, x: FloatArray, a: FloatArray, b: FloatArray) -> FloatArray:
        shared = self._law(a, b) if len(a) == 1 else None
        result = np.empty_like(x)
        for block, starts, ends in chunks(len(x), a, b):
            spline, size = shared or self._law(starts, ends)
            result[block] = function(spline, x[block], size)
        return result

    def _law(self, a: FloatArray, b: FloatArray) -> tuple[MonotoneSpline, FloatArray]:
        """The map from scores for each pair, to the logarithm if the law is positive, and the factor of its scaling."""
        unit = self._unit(a)
        ends = self._grid.ends_from(a / unit)
        low, high = unit * ends[:, 0], unit * ends[:, -1]
        margin = _END_MARGIN * (high - low)
        if not self.extrapolate and (outside := (b < low - margin) | (b > high + margin)).any():
            n = outside.argmax()
            raise ValueError(
                f"b = {b[n]:g} is outside the trained range from a = {a[n]:g}, which is {low[n]:.4g} to {high[n]:.4g}. "
                "Train on wider ends, or pass extrapolate=True."
            )
        points = np.sort(self._grid.decompress(a / unit, b / unit, ends))
        if self._least > 0:
            points = np.log(np.maximum(points, np.maximum(_LEAST_SHARE * points[:, -1:], self._least * _LEAST_SHARE)))
        return MonotoneSpline(self._nodes, points), unit ** (self._domain.scaling or 0.0)

    def _unit(self, a: FloatArray) -> FloatArray:
        return np.ones_like(a) if self._domain.scaling is None else a
