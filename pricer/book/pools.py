"""Deciding which strips share a simulation.

Strips on the same dates always do. A strip may also ride on a grid that holds most of its steps already, as a
six-month Asian does on a two-year one's. It is then stepped at least as finely as it would be alone.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from itertools import accumulate

import numpy as np

from pricer.book.strips import Strip
from pricer.engine.grids import build_grid
from pricer.engine.options import Options
from pricer.engine.scenarios import Scenario
from pricer.engine.valuation import Member, Pool
from pricer.market.dates import SAME_TIME
from pricer.models import Model
from pricer.schemes.contract import Scheme
from samplers.support.checks import FloatArray

_MOST_REFINEMENT = 4  # Sobol points lose their edge on a grid much finer than the payoff needs.
_MOST_STEPS = 2_048  # A block of a longer grid would hold too few paths to hide the cost of calling each strip.
_MOST_TRIED = 64  # Hosts that a strip looks at, so that planning stays linear in the size of the book.
_MOST_CONTRACTS = 4_096  # Bounds the memory of a pool's sums.


@dataclass
class Sharing:
    """Strips that are valued on one simulation, which stops on `dates`."""

    scenario: Scenario
    dates: FloatArray
    strips: list[Strip] = field(default_factory=list)

    @property
    def pool(self) -> Pool:
        return Pool(self.scenario, self.dates, [Member(strip.payoff, strip.width, strip.name) for strip in self.strips])


def pooled(strips: list[Strip], scheme: Scheme[Model], options: Options) -> list[Sharing]:
    """The pools of some adapted strips."""
    alike: dict[Hashable, Sharing] = {}
    for strip in strips:
        dates = np.array(strip.payoff.times, dtype=np.float64)
        key = (strip.scenario, dates.tobytes(), strip.payoff.is_conditional)
        alike.setdefault(key, Sharing(strip.scenario, dates)).strips.append(strip)

    pools: list[Sharing] = []
    hosts: dict[Hashable, list[tuple[Sharing, FloatArray]]] = {}
    for pool in sorted(alike.values(), key=lambda pool: (-len(pool.dates), -pool.dates[-1])):
        # A conditional price is far surer on its own few steps.
        if pool.strips[0].payoff.is_conditional:
            pools.append(pool)
            continue
        model, market = pool.scenario.model, pool.scenario.market
        times = build_grid(pool.dates, scheme, [pool.scenario], options.steps).times
        # If the model drives the forward to the last date, then where the spot drifts each maturity has its own law.
        horizon = times[-1] if model.drives_last_forward and market.rate != market.dividend else None
        known = hosts.setdefault((pool.scenario, horizon), [])
        if not _joined(pool, times, known):
            pools.append(pool)
            known.append((pool, times))
            del known[:-_MOST_TRIED]
    return [part for pool in pools for part in _parts(pool)]


def _parts(pool: Sharing) -> list[Sharing]:
    parts: dict[int, Sharing] = {}
    for strip, count in zip(pool.strips, accumulate(strip.width for strip in pool.strips), strict=True):
        parts.setdefault(count // _MOST_CONTRACTS, Sharing(pool.scenario, pool.dates)).strips.append(strip)
    return list(parts.values())


def _joined(guest: Sharing, times: FloatArray, hosts: list[tuple[Sharing, FloatArray]]) -> bool:
    """Adds the guest, which steps through `times`, to the first host where that saves half its steps."""
    for place, (host, grid) in reversed(list(enumerate(hosts))):
        nearest = grid[np.minimum(np.searchsorted(grid, times - SAME_TIME), len(grid) - 1)]
        new = times[np.abs(nearest - times) > SAME_TIME]
        steps = np.searchsorted(grid, times[-1] + SAME_TIME) + len(new)
        if 2 * len(new) <= len(times) and steps <= _MOST_REFINEMENT * len(times) and len(grid) + len(new) < _MOST_STEPS:
            host.dates = np.union1d(grid, new)
            host.strips += guest.strips
            hosts[place] = host, host.dates
            return True
    return False
