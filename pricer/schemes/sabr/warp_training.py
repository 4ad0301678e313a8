"""Training the weights of `warp` from nothing: `pricer train sabr`.

A law is one (beta, rho, n). Its labels are the model's own joint moments of the forward and the volatility after one
step, from starts near and far from absorption. The weights make the step match them, by least squares over all laws.
"""

import math

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.linalg import solve
from scipy.stats import qmc

from pricer.analytic.sabr.moments import Complexes, joint_moments
from pricer.schemes.sabr import warp
from pricer.schemes.sabr.step import step_nodes
from samplers.kernels.vectormath import f32
from samplers.network import Network, PathLike, Weights
from samplers.support.atomic import writable
from samplers.support.checks import FloatArray, whole
from samplers.support.progress import progress

LAWS, STEPS = 400, 6
_MOST_BETA, _MOST_RHO = 0.99, 0.995

_STARTS = np.linspace(0.08, 0.92, 15)  # In the warp's t.
_NODES = (32, 7, 3)
# The moments are E[F^(p + i j omega) sigma^(i l kappa)]. Each row is p, j, a rank and a weight: p = 0 is the chance to
# survive. Over many steps the smoothest moments count most, so a moment's weight falls with its rank and with l.
_FORWARD = np.array(
    [
        (1, 0, 0, 1),
        (1, 1, 1, 1),
        (1, 2, 2, 1),
        (1, 4, 4, 1),
        (0.5, 0, 1, 1),
        (0.5, 1, 1.4, 1),
        (0.5, 2, 2, 1),
        (0, 0, 1, 0.5),
    ]
)
_VOL = np.arange(-2, 3)
# Many warps match about equally well. A penalty that grows with the degree picks a gentle one.
_PENALTY = 4e-3 * np.outer(
    [1 + power / 2 for count in warp.IN_DRAW for power in range(count)], 1 + np.arange(warp.IN_SIZE) / 2
)
_RIDGE, _NUDGE = 1e-5, 0.01


class Law:
    """The match between the step and the model, for one beta, rho and n = nu sqrt(h)."""

    def __init__(self, beta: float, rho: float, n: float) -> None:
        self.beta, self.rho, self.n = beta, rho, n
        b, (real, multiple, rank, weight) = 1 - beta, _FORWARD.T
        self._sizes = u = warp.size_at(_STARTS, b)
        # The root is about the inverse of the deviation of log F1, under the measure that F1 weights.
        self._omega = 0.45 * np.sqrt(1 / u**2 + 4 * b**2 + 2 * b)
        self._kappa = 1.8 / math.hypot(1, 3 * n)

        def exact(rho: float) -> Complexes:
            powers, k = real + 1j * np.outer(self._omega, multiple), 1j * self._kappa * _VOL
            return np.array(
                [joint_moments(beta, rho, n, size, p[:, None], k) for size, p in zip(u, powers, strict=True)]
            )

        # The step is exact at rho 0, so what it misses there is the error of the equation's grid and of the tables.
        self._exact = exact(rho) - exact(0.0) + self._moments(0.0, np.zeros(warp.SHAPE))

        def deviations(u: FloatArray) -> FloatArray:
            return np.sqrt(np.log1p(b * (1 + 2 * b) * u**2) / b)

        # The paths that carry the mean lie about this far out, and the tables end at 6.5. With rho > 0 their
        # volatility rises on the way.
        distance = deviations(u * np.exp(max(rho, 0.0) * n * beta * (deviations(u) + 1.5)))
        in_reach = np.exp(-np.outer((distance / 3.7) ** 6, real))
        # About the size of the unwarped step's errors. Long steps are matched less well, so they get a larger one.
        self.unit = abs(rho) * (n + 0.01) / (1 + n) * (1 + (n * (1 + 2 * beta * max(rho, 0.0)) / 0.7) ** 4)
        by_start = 1 / (self.unit * _STARTS**2 * (1 + (u / 2) ** 2) ** 1.2)
        by_moment = weight[:, None] / np.maximum(rank[:, None] ** 2 + _VOL**2, 0.5) ** 1.5
        self._weights = (by_start[:, None] * in_reach)[..., None] * by_moment

    def misses(self, series: FloatArray) -> FloatArray:
        """The weighted errors of the moments, with a row for each start, under the warp that has these outputs."""
        errors = self._weights * (self._moments(self.rho, series) - self._exact)
        return errors.reshape(len(_STARTS), -1).view(np.float64)

    def cost(self, series: FloatArray) -> float:
        """What the training minimises."""
        return float(np.sum(self.misses(series) ** 2) + np.sum((_PENALTY * series) ** 2))

    def slopes(self, series: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Half the gradient of `cost`, and Gauss and Newton's half of its Hessian."""
        misses, in_size = self.misses(series), chebvander(2 * _STARTS - 1, warp.IN_SIZE - 1)
        # A start sees one value of t, so nudging the constant term gives the slopes in all powers of t.
        nudges = _NUDGE * np.eye(series.size)[:: warp.IN_SIZE].reshape(-1, *warp.SHAPE)
        rises = np.array([self.misses(series + nudge) - misses for nudge in nudges])
        jacobian = np.einsum("wsm,st->smwt", rises / _NUDGE, in_size).reshape(misses.size, -1)
        gradient = jacobian.T @ misses.ravel() + (_PENALTY**2 * series).ravel()
        return gradient, jacobian.T @ jacobian + np.diag(_PENALTY.ravel() ** 2)

    def _moments(self, rho: float, series: FloatArray) -> Complexes:
        table = warp.powers(warp.strength(self.beta, rho) * series)
        nodes = step_nodes(self.beta, rho, self.n, table, self._sizes, _NODES)
        logs, weights = np.maximum(nodes.log_growth, f32(-80)), nodes.weights * (nodes.log_growth > -np.inf)
        turn, root = _turn(self._omega[:, None] * logs), np.exp(logs / 2)
        turns = {0: np.ones_like(turn), 1: turn, 2: turn * turn, 4: (turn * turn) ** 2}
        scales = {0: weights, 0.5: weights * root, 1: weights * root * root}
        forward = np.stack([scales[real] * turns[multiple] for real, multiple, _, _ in _FORWARD], axis=1)
        return forward @ _turn(self._kappa * nodes.log_vol_growth[..., None] * _VOL)


def _turn(angles: FloatArray) -> Complexes:
    """exp(i angles), many times sooner in single precision."""
    angles = angles.astype(f32)
    return np.cos(angles) + 1j * np.sin(angles)


def train_warp(output: PathLike, seed: int = 0, steps: int | None = None, laws: int | None = None) -> Weights:
    """Fits `laws` laws in `steps` steps of the optimiser, and saves the weights to `output` with their card.

    `train_warp("sabr.safetensors")` makes the shipped ones.
    """
    seed = whole("seed", seed, 0, 2**63 - 1)
    steps = STEPS if steps is None else whole("steps", steps, 1, 100)
    laws = LAWS if laws is None else whole("laws", laws, 4, 10**4)
    writable(output)

    rng, labelled = np.random.default_rng(seed), []
    points = np.vstack([qmc.Halton(3, seed=rng).random(laws), rng.random((laws // 4, 3))])
    with progress(len(points), "laws", "Labelling") as advance:
        for point in points:
            labelled.append(_law_at(point))
            advance(1)
    matrix = _fit(labelled[:laws], steps)
    network = Network((matrix.astype(f32),), (np.zeros(matrix.shape[1], f32),))

    domain = {"beta": (0, _MOST_BETA), "rho": (-_MOST_RHO, _MOST_RHO), "n": (warp.LEAST_SPREAD, warp.LARGEST_SPREAD)}
    recipe = {"labels": "joint moments by finite differences", "laws": laws}
    recipe |= {"optimiser": "Levenberg-Marquardt", "steps": steps, "seed": seed}
    card = {"domain": domain, "recipe": recipe, "error": _error(network, labelled[laws:])}
    weights = Weights(warp.KIND, network, card)
    weights.save(output)
    return weights


def _law_at(point: FloatArray) -> Law:
    """Spreads the unit cube over the laws, more densely towards rho = 1 or -1 and towards small n."""
    beta, angle, root = point.tolist()
    low, high = math.sqrt(warp.LEAST_SPREAD), math.sqrt(warp.LARGEST_SPREAD)
    rho = math.sin((2 * angle - 1) * math.asin(_MOST_RHO))
    return Law(_MOST_BETA * beta, rho, (low + (high - low) * root**1.3) ** 2)


def _fit(laws: list[Law], steps: int) -> FloatArray:
    """The layer's matrix, by Levenberg and Marquardt's method from zero."""
    inputs = np.array([warp.features(law.beta, law.rho, law.n) for law in laws])
    # A law's misses are relative to its unit, so those with a small one matter less to a price.
    emphasis = np.array([10 * min(law.unit, 0.1) + 0.1 for law in laws]) ** 2
    pairs = np.einsum("l,li,lj->lij", emphasis, inputs, inputs)

    def outputs(matrix: FloatArray) -> list[tuple[Law, FloatArray]]:
        return list(zip(laws, (inputs @ matrix).reshape(-1, *warp.SHAPE), strict=True))

    def cost(matrix: FloatArray) -> float:
        return float(emphasis @ [law.cost(series) for law, series in outputs(matrix)] + _RIDGE * np.sum(matrix**2))

    matrix = np.zeros((inputs.shape[1], math.prod(warp.SHAPE)))
    least = cost(matrix)
    with progress(steps, "steps", "Fitting") as advance:
        for step in range(steps):
            gradients, hessians = zip(*(law.slopes(series) for law, series in outputs(matrix)), strict=True)
            damped = np.array(hessians) + (0.2 / 2.5**step) ** 2 * np.eye(matrix.shape[1])
            hessian = np.tensordot(pairs, damped, (0, 0)).swapaxes(1, 2).reshape(matrix.size, -1)
            hessian[np.diag_indices(matrix.size)] += _RIDGE
            gradient = (emphasis * inputs.T) @ np.array(gradients) + _RIDGE * matrix
            move = solve(hessian, gradient.ravel(), assume_a="pos", overwrite_a=True).reshape(matrix.shape)
            for halving in range(6):
                if (found := cost(trial := matrix - move / 2**halving)) < least:
                    matrix, least = trial, found
                    break
            advance(1)
    return matrix


def _error(network: Network, unseen: list[Law]) -> dict[str, float]:
    """The share of the unwarped step's misses that the weights leave, on each law."""
    shares = [
        np.linalg.norm(
            law.misses(network(warp.features(law.beta, law.rho, law.n)).reshape(warp.SHAPE).astype(np.float64))
        )
        / np.linalg.norm(law.misses(np.zeros(warp.SHAPE)))
        for law in unseen
    ]
    median, high, largest = np.quantile(shares, [0.5, 0.9, 1.0]).tolist()
    return {"unseen_laws": len(shares), "median_miss": median, "ninth_decile_miss": high, "largest_miss": largest}
