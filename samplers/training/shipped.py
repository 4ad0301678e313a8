"""Training the shipped networks from nothing, on exact labels."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from samplers.bridges import cir_network, gbm_law
from samplers.bridges.spline import NODES, SPACING
from samplers.network import Network, PathLike, Weights
from samplers.support.atomic import writable
from samplers.support.checks import FloatArray, one_of, optional_module, whole
from samplers.training import labels, soap

# A price feels the tails less than the middle, but the moments of a wide law come from them.
_EMPHASIS = 0.05 + 0.95 * np.exp(-(NODES**2) / 4)


@dataclass(frozen=True)
class Plan:
    label: Callable[[FloatArray], labels.Labels]
    domain: Mapping[str, tuple[float, float]]
    laws: int
    widths: tuple[int, ...]
    steps: int
    tensors: Callable[[], Mapping[str, FloatArray]] = dict


PLANS = {
    cir_network.KIND: Plan(
        labels.cir_labels,
        {"memory": (0, 1), "share": (0, 1), "spread": (0, cir_network.WIDEST)},
        laws=10_000,
        widths=(32, 40, 48, 56),
        steps=70_000,
        tensors=lambda: {"inverse_gaussian": labels.inverse_gaussian_table()},
    ),
    gbm_law.KIND: Plan(
        labels.gbm_labels,
        {"n": (0, gbm_law.LARGEST_N), "x": (-gbm_law.LARGEST_X, gbm_law.LARGEST_X)},
        laws=2_000,
        widths=(32, 32, 32),
        steps=20_000,
    ),
}


def train_shipped(
    kind: str, output: PathLike, seed: int = 0, steps: int | None = None, laws: int | None = None
) -> Weights:
    """Trains the network "cir" or "gbm" on the quantiles of `laws` exact laws, and saves it with its card."""
    kind = one_of("kind", kind, PLANS)
    plan, seed = PLANS[kind], whole("seed", seed, 0, 2**63 - 1)
    steps = plan.steps if steps is None else whole("steps", steps, 1, 10**8)
    laws = plan.laws if laws is None else whole("laws", laws, 16, 10**6)
    writable(output)
    optional_module("torch", "train")

    rng, dimensions = np.random.default_rng(seed), len(plan.domain)
    seen = plan.label(qmc.Halton(dimensions, seed=rng).random(laws))
    unseen = plan.label(rng.random((laws // 4, dimensions)))
    importance = _EMPHASIS * seen.emphasis * seen.unit / _slopes(seen)
    network = soap.fit(seen.inputs, (seen.log_ratios - seen.base) / seen.unit, importance, plan.widths, steps, seed)

    recipe = {"labels": "Laplace inversion", "laws": laws, "nodes": len(NODES), "widths": plan.widths}
    recipe |= {"optimiser": "SOAP", "steps": steps, "batch": soap.BATCH, "rate": soap.RATE, "seed": seed}
    card = {"domain": dict(plan.domain), "recipe": recipe, "error": _error(network, unseen)}
    weights = Weights(kind, network, card, plan.tensors())
    weights.save(output)
    return weights


def _slopes(exact: labels.Labels) -> FloatArray:
    """The change in log quantile for a unit of normal score."""
    return np.gradient(exact.log_ratios, SPACING, axis=1)


def _error(network: Network, unseen: labels.Labels) -> dict[str, float]:
    """Each law's largest distance from the exact CDF at the nodes, and the largest miss in normal score."""
    misses = np.abs(unseen.base + unseen.unit * network(unseen.inputs) - unseen.log_ratios) / _slopes(unseen)
    distances = (misses * np.exp(-(NODES**2) / 2) / np.sqrt(2 * np.pi)).max(axis=1)
    return {
        "unseen_laws": len(distances),
        "median_cdf_error": float(np.median(distances)),
        "largest_cdf_error": float(distances.max()),
        "largest_score_error": float(misses.max()),
    }
