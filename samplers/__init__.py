"""Draws from time-integrated bridges."""

from typing import TYPE_CHECKING

from samplers.lazy import exports

if TYPE_CHECKING:
    from samplers.bridges.abm import ABMBridge
    from samplers.bridges.cir import CIRBridge
    from samplers.bridges.domain import Domain
    from samplers.bridges.gbm import GBMBridge, SquaredVolBridge
    from samplers.bridges.learned import LearnedBridge
    from samplers.collocation.sampler import CollocationSampler
    from samplers.training.general import train_bridge
    from samplers.training.presets import train_preset
    from samplers.training.process import Process
    from samplers.training.recipe import Recipe

__all__ = [
    "ABMBridge",
    "CIRBridge",
    "CollocationSampler",
    "Domain",
    "GBMBridge",
    "LearnedBridge",
    "Process",
    "Recipe",
    "SquaredVolBridge",
    "train_bridge",
    "train_preset",
]

__getattr__ = exports(
    __name__,
    {
        "bridges.abm": ["ABMBridge"],
        "bridges.cir": ["CIRBridge"],
        "bridges.domain": ["Domain"],
        "bridges.gbm": ["GBMBridge", "SquaredVolBridge"],
        "bridges.learned": ["LearnedBridge"],
        "collocation.sampler": ["CollocationSampler"],
        "training.general": ["train_bridge"],
        "training.presets": ["train_preset"],
        "training.process": ["Process"],
        "training.recipe": ["Recipe"],
    },
)


def __dir__() -> list[str]:
    return __all__
