"""The grids, ranges and training recipe of Perotti and Grzelak, section 4.

The paper gives no `paths`, `nearest` or `steps`, so those are ours. For the squared volatility it gives only the
inputs, so that preset takes the rest from the geometric Brownian motion.
"""

import math
from dataclasses import replace

import numpy as np

from samplers.bridges.learned.bridge import Card
from samplers.bridges.learned.domain import Domain
from samplers.network import PathLike
from samplers.support.checks import FloatArray, one_of
from samplers.training.process import Process
from samplers.training.recipe import Recipe


def _lognormal_step(y: FloatArray, mu: float, sigma: float, h: float, rng: np.random.Generator) -> FloatArray:
    return y * np.exp((mu - sigma**2 / 2) * h + sigma * math.sqrt(h) * rng.standard_normal(y.shape))


_DT = (0.10, 1.09)  # The paper's 100 step lengths, 0.01 apart.
_RECIPE = Recipe(
    parameter_sets=600,
    step_lengths=100,
    paths=25_000,
    steps=20,
    detrend=False,
    layers=4,
    width=50,
    epochs=2500,
    batch=16,
    learning_rate=1e-3,
)
_GBM_RECIPE = replace(_RECIPE, ends=6, points=4, decompression="quadratic", nearest=600)

PRESETS: dict[str, tuple[Process, Domain, Recipe]] = {
    "paper-abm": (
        Process(drift=lambda t, y, p: p.mu, diffusion=lambda t, y, p: p.sigma),
        Domain(parameters={"mu": (0.0, 0.1), "sigma": (0.01, 0.6)}, dt=_DT, starts=(0.0, 1.0), ends=(0.2, 0.8)),
        replace(_RECIPE, starts=2, ends=2, points=3, decompression="linear", nearest=700),
    ),
    "paper-gbm": (
        Process(transition=lambda t, y, p, h, rng: _lognormal_step(y, p.mu, p.sigma, h, rng), floor=0.0),
        Domain(parameters={"mu": (0.0, 0.1), "sigma": (0.05, 0.6)}, dt=_DT, scaling=1, ends=(0.05, 0.85)),
        _GBM_RECIPE,
    ),
    "paper-cir": (
        Process(drift=lambda t, y, p: p.kappa * (p.theta - y), diffusion=lambda t, y, p: p.xi * np.sqrt(y), floor=0.0),
        Domain(
            parameters={"kappa": (0.5, 1.5), "theta": (0.01, 0.5), "xi": (0.1, 0.5)},
            dt=_DT,
            starts=(0.1, 2.5),
            start_unit="theta",
            ends=(0.1, 0.9),
        ),
        replace(
            _RECIPE,
            starts=6,
            ends=6,
            points=4,
            decompression="linear",
            parameter_sets=500,
            paths=10_000,
            nearest=400,
            steps=50,
        ),
    ),
    "paper-squared-vol": (
        Process(
            transition=lambda t, y, p, h, rng: _lognormal_step(y, 0.0, p.nu, h, rng),
            integrand=lambda t, y, p: y * y,
            floor=0.0,
        ),
        Domain(parameters={"nu": (0.05, 0.6)}, dt=_DT, scaling=2, ends=(0.05, 0.85)),
        _GBM_RECIPE,
    ),
}


def train_preset(name: str, output: PathLike, seed: int = 0) -> Card:
    """Trains a preset into the file `output`, in a few minutes, and returns the file's card.

    `name` is "paper-abm", "paper-gbm", "paper-cir" or "paper-squared-vol". `seed` fixes the paths and the fit.

        card = samplers.train_preset("paper-gbm", "paper-gbm.safetensors")
    """
    from samplers.training.general import train_bridge

    process, domain, recipe = PRESETS[one_of("preset", name, PRESETS)]
    return train_bridge(process, domain, output, recipe, seed)
