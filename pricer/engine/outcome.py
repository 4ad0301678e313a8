"""From a payoff's sums to its price and Greeks, with their errors."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricer.engine import trust
from pricer.engine.estimator import Estimate, GroupMeans
from pricer.engine.scenarios import CHECK_WIDENING, Scenario, Sensitivity
from samplers.support.checks import FloatArray, Numbers

Sums = dict[tuple[str, str], FloatArray]
"""One payoff's sums by group, by kind and name: ("price", ""), ("control", "0"), ("greek", "delta") and so on."""

PRICE, CHECKED_PATHS = ("price", ""), ("checked", "")

# A rough table shares the network's own error, so the check cannot see it. This is its size in a Greek, against the
# Fourier price's, where the variance's law is hardest: see benchmarks/greeks.py.
_NETWORK_ERROR = 5e-5
_ROUNDING = 1e-8  # Of a price, from a step's float32 constants. It shows where a bump all but leaves them alone.
_NOISE = 0.5  # An error this large a share of the value leaves even its sign in doubt.
_IMMATERIAL = 1e-4  # Of the price, for a typical move in the input.


@dataclass(frozen=True)
class Greek(Estimate):
    """Its standard error includes the measured bias of its method."""

    noisy: bool | NDArray[np.bool_] = False
    """Whether it is mostly noise: its error is over half its value, and large enough to matter."""

    def __str__(self) -> str:
        pairs = zip(np.ravel(self.value), np.ravel(self.stderr), np.ravel(self.noisy), strict=True)
        return ", ".join(f"{Estimate(value, stderr)}{' (noise)' * bool(noisy)}" for value, stderr, noisy in pairs)


class Measured(NamedTuple):
    """A Greek before its errors are put together, so that those of several trades can be added."""

    means: GroupMeans
    bias: FloatArray
    material: FloatArray
    """The least error that matters."""

    def greek(self) -> Greek:
        sampled = self.means.estimate()
        stderr = np.hypot(np.hypot(sampled.stderr, self.bias), _NETWORK_ERROR * sampled.value)
        noisy = (stderr > _NOISE * np.abs(sampled.value)) & (stderr > self.material)
        return Greek(sampled.value, stderr, noisy) if stderr.ndim else Greek(sampled.value, float(stderr), bool(noisy))


class Outcome(NamedTuple):
    """What a run has found out about one payoff."""

    price: GroupMeans
    verdict: trust.Verdict
    greeks: dict[str, Measured]
    statistics: dict[str, GroupMeans]


def outcome_of(
    sums: Sums,
    paths: int,
    sensitivities: dict[str, Sensitivity],
    bound: Callable[[], Numbers],
    base: Scenario,
    maturity: float,
    tolerance: float,
) -> Outcome:
    means: dict[str, dict[str, GroupMeans]] = defaultdict(dict)
    for (kind, name), value in sums.items():
        if kind not in ("checked", "noise"):
            means[kind][name] = GroupMeans.of(value, int(sums[CHECKED_PATHS][0]) if kind == "gap" else paths)
    price, verdict = trust.judged(means["price"][""], list(means["control"].values()), bound, base, maturity, tolerance)
    greeks = {}
    for name, sensitivity in sensitivities.items():
        own = means["greek"][name]
        # Where paths have weights, the same difference of the weights alone has mean zero.
        controls = [means[kind][name] for kind in ("greek of weights", "rival of weights") if name in means[kind]]
        if name in means["rival"]:
            controls.append(GroupMeans(means["rival"][name].means - own.means, own.counts))
        material = _IMMATERIAL * np.abs(verdict.estimate.value) / sensitivity.move
        gain = sum(abs(weight) for each, weight in sensitivity.sides[0] if each.start or each.model != base.model)
        gap, rounding = _bias(means["gap"][name].estimate()), _ROUNDING * gain * verdict.estimate.value
        greeks[name] = Measured(own.controlled(controls), np.copysign(np.hypot(gap, rounding), gap), material)
    return Outcome(price, verdict, greeks, means["statistic"])


def _bias(gap: Estimate) -> FloatArray:
    """The gap to the check is the bias, many times over. What noise could explain is taken off."""
    return (
        np.sign(gap.value)
        * np.sqrt(np.maximum(np.square(gap.value) - np.square(2 * gap.stderr), 0.0))
        / (CHECK_WIDENING**2 - 1)
    )
