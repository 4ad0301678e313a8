"""The stochastic collocation sampler, for any law that has a quantile function."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from samplers.collocation.interpolation import Interpolant, MonotoneSpline, chebyshev, lagrange
from samplers.collocation.nodes import collocation_nodes
from samplers.support.checks import FloatArray, Numbers, finite, finite_array, one_of, whole, yes_or_no

MOST_DRAWS = 500_000_000  # 4 GB of floats.
MOST_POLYNOMIAL_POINTS = 64
_BLOCK = 16_384  # 128 KB for each temporary array.

# Each interpolation, with the nodes and the number of points that suit it.
_INTERPOLATIONS: dict[str, tuple[Callable[[FloatArray, FloatArray], Interpolant], str, int]] = {
    "spline": (MonotoneSpline, "uniform", 37),
    "lagrange": (lagrange, "gauss-hermite", 5),
    "chebyshev": (chebyshev, "chebyshev", 16),
}


class CollocationSampler:
    """Calls a costly `quantile` function at a few probabilities, and then draws by interpolating at normal scores.

    `interpolation` is "spline" (always increasing), "lagrange" or "chebyshev". Each has its own default for the number
    of `points` and for the `nodes`: "uniform", "gauss-hermite" or "chebyshev". `log=True` interpolates the logarithm,
    which suits a positive law and keeps its draws positive. Otherwise a draw in the far tail can leave the support.

    `scores` and `values` are the collocation points.

    >>> from scipy.stats import chi2
    >>> sampler = CollocationSampler(chi2(10).ppf, log=True)
    >>> print(f"{sampler.quantile(0.5):.3f}")
    9.342
    """

    def __init__(
        self,
        quantile: Callable[[float], float],
        points: int | None = None,
        *,
        interpolation: str = "spline",
        nodes: str | None = None,
        log: bool = False,
    ) -> None:
        if not callable(quantile):
            raise ValueError(f"quantile must be a function of a probability, such as chi2(10).ppf; got {quantile!r}.")
        build, usual_nodes, usual_points = _INTERPOLATIONS[one_of("interpolation", interpolation, _INTERPOLATIONS)]
        if points is not None and build is not MonotoneSpline:
            whole("points (for a polynomial)", points, 2, MOST_POLYNOMIAL_POINTS)
        self.scores = collocation_nodes(usual_points if points is None else points, nodes or usual_nodes)
        self.values = np.array([finite(f"quantile({p:.9g})", quantile(p)) for p in ndtr(self.scores).tolist()])
        if (np.diff(self.values) < 0).any() or self.values[0] == self.values[-1]:
            raise ValueError(f"quantile must increase with the probability, but it gave {self.values}.")
        if yes_or_no("log", log) and self.values[0] <= 0:
            raise ValueError(f"log=True needs a positive law, but its lowest point is {self.values[0]:g}.")
        self._log, self._map = log, build(self.scores, np.log(self.values) if log else self.values)

    def sample(self, size: int | tuple[int, ...], rng: int | np.random.Generator | None = None) -> FloatArray:
        """Draws, of shape `size`. `rng` is a seed or a NumPy generator. With neither, each call gives fresh draws.

        >>> from scipy.stats import norm
        >>> CollocationSampler(norm.ppf).sample(1000, rng=0).shape
        (1000,)
        """
        shape = [whole("size", length, least=0) for length in (size if isinstance(size, tuple | list) else [size])]
        whole("size", np.prod(shape, dtype=float), 0, MOST_DRAWS)
        seed = rng if rng is None or isinstance(rng, np.random.Generator) else whole("rng", rng, least=0)
        draws = np.random.default_rng(seed).standard_normal(shape)
        flat = draws.reshape(-1)
        for first in range(0, len(flat), _BLOCK):
            flat[first : first + _BLOCK] = self._from_score(flat[first : first + _BLOCK])
        return draws

    def quantile(self, p: ArrayLike) -> Numbers:
        """The value that a draw stays below with probability `p`.

        >>> from scipy.stats import norm
        >>> print(f"{CollocationSampler(norm.ppf).quantile(0.975):.2f}")
        1.96
        """
        levels = finite_array("p", p)
        if (outside := (levels < 0) | (levels > 1)).any():
            raise ValueError(f"p must lie between 0 and 1, got {levels[outside].flat[0]:g}.")
        return self._from_score(ndtri(levels))[()]

    def cdf(self, x: ArrayLike) -> Numbers:
        """The probability that a draw is at most `x`.

        >>> from scipy.stats import norm
        >>> print(f"{CollocationSampler(norm.ppf).cdf(1.96):.3f}")
        0.975
        """
        values = finite_array("x", x)
        with np.errstate(divide="ignore"):
            return ndtr(self._map.inverse(np.log(np.maximum(values, 0)) if self._log else values))

    def _from_score(self, scores: FloatArray) -> FloatArray:
        return np.exp(self._map(scores)) if self._log else self._map(scores)
