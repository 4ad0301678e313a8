"""The models: frozen values, checked when made."""

from pricer.declared import Registry
from pricer.models.contract import Model
from pricer.models.heston import Bates, Heston, HestonFamily, PiecewiseHeston
from pricer.models.sabr import SABR

MODELS = Registry[Model](
    {
        "heston": "pricer.models.heston:Heston",
        "piecewise-heston": "pricer.models.heston:PiecewiseHeston",
        "bates": "pricer.models.heston:Bates",
        "sabr": "pricer.models.sabr:SABR",
        "slv": "pricer.models.slv:SLV",
    }
)

__all__ = ["MODELS", "SABR", "Bates", "Heston", "HestonFamily", "Model", "PiecewiseHeston", "model_commands"]


def model_commands() -> list[str]:
    """The models that have a command of their own."""
    return [name for name, kind in MODELS.items() if kind.command == name]
