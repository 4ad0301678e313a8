"""What the formulas and the schemes read of the SABR model."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SabrParameters:
    alpha: float
    beta: float
    rho: float
    nu: float
    shift: float = 0.0
