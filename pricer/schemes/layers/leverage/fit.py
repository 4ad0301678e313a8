"""Fitting the leverage to the step itself, so that each step lands on the surface, however long it is.

A step starts from the usual L^2 = Dupire's variance / E[v | S]. It is taken on the lattice, and L^2 at each strike is
scaled by the time value that the strike had to gain over what it did gain. Each step aims at the surface itself, so
errors do not build up. No random number is drawn, so the leverage has no sampling error.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from pricer.analytic.heston.dynamics import Piece
from pricer.analytic.surface.vols import VolSurface
from pricer.schemes.layers.leverage.aims import Steps, aims_of
from pricer.schemes.layers.leverage.lattice import carry, project
from pricer.schemes.layers.leverage.quadrature import step_laws
from pricer.schemes.layers.leverage.step import table_spots
from pricer.schemes.tables.cells import Singles
from samplers.support.checks import FloatArray

_ROUNDS, _MORE_ROUNDS = 1, 3
_LONG_STEP = 0.1  # Of the time so far. A longer step takes more rounds.
_KEPT = 0.8  # The share of one step's correction that the next starts from.
_MOST_CHANGE, _MOST_CORRECTION = 2.0, 4.0  # Factors of L^2: in a round, and in all.
_PRIOR = 0.02  # Where the lattice has under this share of the surface's mass, E[v | S] stays as it was.
_SMOOTHING, _LEAST_SMOOTHING = 6.0, 0.7  # In nodes: for a step as long as the time so far, and for any.


class Leverage(NamedTuple):
    tables: Singles
    constants: Singles
    """What `step.lever` reads."""
    spots: FloatArray
    """The lattice's spots over the forward, indexed (step, node), at each step's end."""
    misses: FloatArray
    """The model's time value there, less the surface's."""


def fit_leverage(heston: Piece, surface: VolSurface, steps: Steps) -> Leverage:
    lengths = np.diff(steps.times, prepend=0.0)
    laws, aims = step_laws(heston, lengths), aims_of(surface, steps)
    mean_integrals = (laws.weights.sum(axis=-1) * laws.integrals).sum(axis=-1)
    levers, rises, misses = np.zeros((3, *aims.ends.shape))
    masses = np.zeros((laws.variances.shape[1], aims.ends.shape[1]))
    masses[0] = project(np.ones(1), np.ones(1), aims.starts[0])
    relative, correction = np.ones_like(aims.masses[0]), np.zeros_like(aims.masses[0])

    for step, (here, there, share) in enumerate(zip(aims.starts, aims.ends, lengths / steps.times, strict=True)):
        smooth = _Smoother(max(_SMOOTHING * share, _LEAST_SMOOTHING), len(relative))
        marginal, weighted = masses.sum(axis=0), mean_integrals[step] @ masses
        if step:  # E[I | S], over E[I].
            prior = _PRIOR * aims.masses[step]
            above, below = (np.maximum(smooth(each[1:-1]), 0.0) for each in (weighted / weighted.sum(), marginal))
            relative = np.maximum((above + prior * relative) / (below + prior), 0.01)
        usual = aims.variances[step] / (weighted.sum() * relative)
        before = _time_values(project(marginal, here, aims.landings[step]), there)
        needed, correction, law = aims.time_values[step] - before, _KEPT * smooth(correction), laws.of(step)

        rounds = 0 if not step else _MORE_ROUNDS if share > _LONG_STEP else _ROUNDS
        for left in range(rounds, -1, -1):
            levers[step, 1:-1] = np.sqrt(usual * np.exp(correction))
            rises[step, 1:-1] = smooth(_slopes(levers[step, 1:-1], here[1:-1]))
            variances = np.empty(0) if left else laws.variances[step + 1]
            after = carry(masses, here, levers[step], rises[step], law, aims.landings[step], variances)
            gained = _time_values(after.sum(axis=0), there) - before
            if left:
                ratio = np.clip(needed / np.maximum(gained, 1e-14), 1 / _MOST_CHANGE, _MOST_CHANGE)
                correction += smooth(np.interp(here[1:-1], there[3:-3], np.log(ratio[3:-3])))
                correction = np.clip(correction, -math.log(_MOST_CORRECTION), math.log(_MOST_CORRECTION))
        masses, misses[step] = after, gained - needed

    widths = 2 * np.concatenate([aims.deviations[:1], aims.deviations[:-1]])
    tables = _tables(aims.starts[:, 1:-1], np.array([levers, rises])[..., 1:-1], widths)
    constants = np.column_stack([widths, laws.reaches, steps.dividends]).astype(np.float32)
    return Leverage(tables, constants, aims.ends[:, 1:-1], misses[:, 1:-1])


class _Smoother:
    """A Gaussian mean across nodes. A step cannot resolve detail that is much finer than its own moves."""

    def __init__(self, width: float, size: int) -> None:
        half = math.ceil(4 * width)
        weights = np.exp(-0.5 * (np.arange(-half, half + 1) / width) ** 2)
        self._weights, self._padded = weights / weights.sum(), np.arange(-half, size + half)

    def __call__(self, values: FloatArray) -> FloatArray:
        return np.correlate(values.take(self._padded, mode="clip"), self._weights)


def _time_values(masses: FloatArray, spots: FloatArray) -> FloatArray:
    """Of a law on the nodes, at the nodes."""
    puts = spots * masses.cumsum() - (masses * spots).cumsum()
    calls = ((masses * spots)[::-1].cumsum() - spots[::-1] * masses[::-1].cumsum())[::-1]
    return np.where(spots < 1, puts, calls)


def _slopes(leverage: FloatArray, spots: FloatArray) -> FloatArray:
    """In the log spot. The leverage is flat beyond the nodes."""
    slopes = np.zeros(len(spots))
    slopes[1:-1] = (leverage[2:] - leverage[:-2]) / np.log(spots[2:] / spots[:-2])
    return slopes


def _tables(spots: FloatArray, planes: FloatArray, widths: FloatArray) -> Singles:
    """`planes`, indexed (plane, step, node), as cubic splines read at the nodes of `step.lever`'s tables."""
    nodes, steps = np.arange(spots.shape[1]), np.arange(len(spots))[:, None]
    places = np.array([np.interp(*pair, nodes) for pair in zip(table_spots(widths), spots, strict=True)])
    cells = np.minimum(places.astype(int), nodes[-2])
    terms = CubicSpline(nodes, planes.T).c[:, cells, steps]
    values = np.polyval(terms, (places - cells)[..., None])
    return np.concatenate([values, np.zeros_like(values)], axis=-1).reshape(len(spots), -1).astype(np.float32)
