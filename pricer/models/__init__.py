"""The models: frozen values, checked when made."""

from pricer.models.heston import Bates, Heston, HestonFamily, PiecewiseHeston
from pricer.models.sabr import SABR

Model = Heston | PiecewiseHeston | SABR

MODELS: dict[str, type[Model]] = {model.name: model for model in (Heston, PiecewiseHeston, Bates, SABR)}

__all__ = ["MODELS", "SABR", "Bates", "Heston", "HestonFamily", "Model", "PiecewiseHeston"]
