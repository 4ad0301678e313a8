"""What the formulas and the schemes read of Heston's model and its relatives."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from pricer.market.dates import Schedule


@dataclass(frozen=True)
class Piece:
    """Constant parameters."""

    v0: float
    kappa: float
    theta: float
    xi: float
    rho: float


class Jumps(NamedTuple):
    """How many come a year, and the mean and deviation of their normal size in the log spot."""

    intensity: float = 0.0
    mean: float = 0.0
    vol: float = 0.0

    @property
    def compensator(self) -> float:
        """The yearly drift of the log spot that the jumps would add to the forward, and that the model takes off."""
        return self.intensity * math.expm1(self.mean + self.vol**2 / 2)


class Dynamics(ABC):
    v0: float

    @abstractmethod
    def pieces(self, start: float, end: float) -> Iterator[tuple[float, Piece]]:
        """The spans of constant parameters between two times, in order: each one's length and parameters."""

    @property
    @abstractmethod
    def changes(self) -> Schedule:
        """The times at which one piece gives way to the next."""

    @property
    def jumps(self) -> Jumps:
        return Jumps()

    @property
    def every_piece(self) -> list[Piece]:
        return [piece for _, piece in self.pieces(0.0, math.inf)]

    def total_variance(self, time: float) -> float:
        """The mean quadratic variation of the log spot."""
        total, variance = 0.0, self.v0
        for length, piece in self.pieces(0.0, time):
            decayed = -math.expm1(-piece.kappa * length)
            total += piece.theta * length + (variance - piece.theta) * (decayed / piece.kappa if decayed else length)
            variance += (piece.theta - variance) * decayed
        intensity, mean, vol = self.jumps
        return max(total + intensity * time * (mean**2 + vol**2), 0.0)
