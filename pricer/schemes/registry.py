"""The built-in schemes, by model and name. Each loads when first asked for."""

import importlib

from pricer.models import SABR, Bates, Model
from pricer.schemes.contract import Scheme
from samplers.support import checks

_HESTON = {"7L": "heston_7l.HestonSevenLeague", "qe": "heston_qe.HestonQE", "euler": "heston_euler.HestonEuler"}
_SABR = {"7L": "sabr_7l.SabrSevenLeague", "euler": "sabr_euler.SabrEuler"}


def scheme_names(model: Model) -> list[str]:
    return list(_SABR if isinstance(model, SABR) else _HESTON)


def scheme_for(scheme: str | Scheme, model: Model) -> Scheme:
    if not isinstance(scheme, str):
        if not isinstance(scheme, Scheme):
            raise ValueError(
                f"scheme must be a name, or an object with name, default_steps and prepare; got {scheme!r}."
            )
        return scheme
    homes = _SABR if isinstance(model, SABR) else _HESTON
    module, _, name = homes[checks.one_of("scheme", scheme, homes)].partition(".")
    diffusion: Scheme = getattr(importlib.import_module(f"pricer.schemes.{module}"), name)()
    if isinstance(model, Bates):
        from pricer.schemes.layers.jumps import WithJumps

        return WithJumps(diffusion)
    return diffusion
