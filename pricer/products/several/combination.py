"""The ways to make one spot of several. Arrays are indexed (asset, ...), and a part is a spot times its scale."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from math import inf

import numpy as np

from samplers.support.checks import FloatArray

_MOST_TOLD_APART = 8  # Assets that have terms of their own in a rule for ending early.
_CLOSE = 0.15  # A gap between two assets, in the log, over which the one behind comes to matter.


@dataclass(frozen=True)
class Combination(ABC):
    scales: tuple[float, ...]
    """Each asset's weight over its initial level."""
    side: float = 0.0
    """1 for the best, -1 for the worst, and 0 for a sum."""

    @property
    def is_spread(self) -> bool:
        """Whether it may be negative."""
        return min(self.scales) < 0

    def parts(self, spots: FloatArray) -> FloatArray:
        return (spots.T * np.array(self.scales, spots.dtype)).T

    @abstractmethod
    def level(self, spots: FloatArray) -> FloatArray: ...

    @abstractmethod
    def room(self, spots: FloatArray, asset: int, low: float, high: float) -> tuple[float, float]:
        """The spots of one asset, with the others held, between which the level stays between `low` and `high`."""

    @abstractmethod
    def variance(self, spots: FloatArray, variances: FloatArray, correlations: FloatArray) -> FloatArray:
        """Of its log, from those of the assets' logs. A spread's is relative to the sum of its parts' sizes."""

    @abstractmethod
    def state(self, spots: FloatArray, variances: FloatArray) -> FloatArray:
        """What bears on its future beside its own level, as bounded terms for a regression, in the spots' precision."""


@dataclass(frozen=True)
class Sum(Combination):
    def level(self, spots: FloatArray) -> FloatArray:
        return np.einsum("a,a...->...", self.scales, spots)

    def room(self, spots: FloatArray, asset: int, low: float, high: float) -> tuple[float, float]:
        if not (scale := self.scales[asset]):
            return -inf, inf
        ends = spots[asset] + (np.array([low, high]) - self.level(spots)) / scale
        return ends.min(), ends.max()

    def variance(self, spots: FloatArray, variances: FloatArray, correlations: FloatArray) -> FloatArray:
        noises = self._shares(spots) * np.sqrt(variances)
        return np.maximum((noises * np.tensordot(correlations, noises, 1)).sum(axis=0), 0.0)

    def state(self, spots: FloatArray, variances: FloatArray) -> FloatArray:
        shares = self._shares(spots)
        noises = shares * np.sqrt(variances)
        return np.array(
            [
                total := noises.sum(axis=0),
                np.sqrt(np.abs(total)),
                *shares[:_MOST_TOLD_APART],
                *noises[:_MOST_TOLD_APART],
            ]
        )

    def _shares(self, spots: FloatArray) -> FloatArray:
        parts = self.parts(spots)
        return parts / np.maximum(np.abs(parts).sum(axis=0), 1e-30)


@dataclass(frozen=True)
class Leader(Combination):
    def level(self, spots: FloatArray) -> FloatArray:
        level, pick = np.array(spots[0] * self.scales[0]), np.maximum if self.side > 0 else np.minimum
        for spot, scale in zip(spots[1:], self.scales[1:], strict=True):
            pick(level, spot * scale, out=level)
        return level

    def room(self, spots: FloatArray, asset: int, low: float, high: float) -> tuple[float, float]:
        others, scale = np.delete(self.parts(spots), asset), self.scales[asset]
        if self.side > 0:
            return low / scale if others.max() <= low else -inf, high / scale
        return low / scale, high / scale if others.min() >= high else inf

    def variance(self, spots: FloatArray, variances: FloatArray, correlations: FloatArray) -> FloatArray:
        parts = self.parts(spots)
        leads = parts == self.level(spots)
        return (leads * variances).sum(axis=0) / leads.sum(axis=0)

    def state(self, spots: FloatArray, variances: FloatArray) -> FloatArray:
        logs, volatilities = self.side * np.log(np.maximum(self.parts(spots), 1e-12)), np.sqrt(variances)
        near = np.exp(np.maximum((logs - logs.max(axis=0)) / _CLOSE, -40.0))  # 1 for the leader.
        first, second, third = np.zeros((3, *near.shape[1:]), near.dtype)
        for each in near:
            np.maximum(third, np.minimum(second, each), out=third)
            np.maximum(second, np.minimum(first, each), out=second)
            np.maximum(first, each, out=first)
        total, root = near.sum(axis=0), np.sqrt(second)
        ranked = [root, second, second**2, np.sqrt(third), third, third * root, 1 / total]
        leading = (volatilities * (near == 1)).max(axis=0)
        levels = [leading, np.sqrt(leading), (near * volatilities).sum(axis=0) / total]
        return np.array([*ranked, *levels, *(near[1:_MOST_TOLD_APART] / total)])
