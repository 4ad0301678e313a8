"""Draws from time-integrated bridges."""

from typing import TYPE_CHECKING

from samplers.lazy import exports

if TYPE_CHECKING:
    from samplers.bridges.abm import ABMBridge
    from samplers.bridges.cir import CIRBridge
    from samplers.bridges.gbm import GBMBridge, SquaredVolBridge

__all__ = ["ABMBridge", "CIRBridge", "GBMBridge", "SquaredVolBridge"]

__getattr__ = exports(
    __name__,
    {"bridges.abm": ["ABMBridge"], "bridges.cir": ["CIRBridge"], "bridges.gbm": ["GBMBridge", "SquaredVolBridge"]},
)


def __dir__() -> list[str]:
    return __all__
