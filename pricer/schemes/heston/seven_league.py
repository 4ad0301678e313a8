"""The Seven-League scheme for Heston (Perotti and Grzelak 2022): one exact step from each date to the next.

Use it unless the dates are only days apart, where QE is as accurate and needs no tables. `plan` chooses the tables
for a grid, `tables` builds them and `step` takes the steps.
"""

import math
from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np

from pricer.analytic.heston.dynamics import Dynamics
from pricer.market import Market
from pricer.schemes.contract import Grid, Normals
from pricer.schemes.heston import driven, plan
from pricer.schemes.heston.step import LAYOUT, Records, run_steps
from pricer.schemes.heston.stepper import HestonStepper, State, workspace
from pricer.schemes.heston.steps import Steps
from pricer.schemes.heston.tables import EndTable, IntegralTable
from pricer.schemes.tables.cells import Singles
from pricer.schemes.tables.octaves import OctaveAxis
from samplers.support.checks import FloatArray

Table = EndTable | IntegralTable

_LONGEST_STEP = 1e4  # Of kappa h.
_POINT = OctaveAxis.covering(0.0, 0.0, offset=1.0, cells=1, per_octave=1)


class HestonSevenLeague:
    name = "7L"

    def default_steps(self, model: Dynamics, market: Market, maturity: float) -> int:
        return max(1, math.ceil(max(piece.kappa for piece in model.every_piece) * maturity / _LONGEST_STEP))

    def prepare(self, model: Dynamics, market: Market, grid: Grid) -> "SevenLeagueStepper":
        steps = Steps(model, grid)
        return SevenLeagueStepper(model, market, grid, steps, plan.laid_out(steps))


class _Shelf(NamedTuple):
    """A stepper's tables, end to end in one array."""

    values: Singles
    places: dict[Table, slice]

    def holding(self, tables: tuple[Table, ...]) -> "_Shelf":
        """A shelf with these tables. Only those that this one lacks are built."""
        if all(table in self.places for table in tables):
            return self
        values, places, size = np.empty(sum(table.size for table in tables), np.float32), {}, 0
        for table in tables:
            place = places[table] = slice(size, size := size + table.size)
            if table in self.places:
                values[place] = self.values[self.places[table]]
            else:
                table.fill(values[place])
        return _Shelf(values, places)

    def layout(self, share: plan.Share) -> tuple[object, ...]:
        """The fields of a `LAYOUT` record."""
        _, end, integral, _ = share
        axes = [axis if isinstance(axis, OctaveAxis) else _POINT for axis in (end.starts, integral.starts)]
        places = [(self.places[table].start // 4, table.per_unit, table.stretch) for table in (end, integral)]
        return axes[0].packed, axes[1].packed, integral.ends.packed, *places, integral.ends.size - 1


@lru_cache(maxsize=8)
def _new_shelf(tables: tuple[Table, ...]) -> _Shelf:
    return _Shelf(np.empty(0, np.float32), {}).holding(tables)


class SevenLeagueStepper(HestonStepper):
    """A `GaussianStepper` and a `TabulatedStepper`."""

    variance_inputs = 2

    def __init__(
        self,
        model: Dynamics,
        market: Market,
        grid: Grid,
        steps: Steps,
        shares: list[plan.Share],
        shelf: _Shelf | None = None,
        is_rough: bool = False,
    ) -> None:
        super().__init__(model, market, grid)
        self._inputs, self._steps, self._shares, self._is_rough = (model, market, grid), steps, shares, is_rough
        tables = tuple(dict.fromkeys(table for share in shares for table in (share.end, share.integral)))
        self._shelf = _new_shelf(tables) if shelf is None else shelf.holding(tables)
        spreads, share_of_step = np.empty(steps.h.size), np.empty(steps.h.size, np.intp)
        for n, share in enumerate(shares):
            spreads[share.steps], share_of_step[share.steps] = share.spreads(), n
        layouts = cast(Records, np.array([self._shelf.layout(share) for share in shares], LAYOUT))
        self._arrays = steps.coefficients, spreads, share_of_step, layouts, self._shelf.values
        self._mixing = driven.NO_SHARES
        if grid.kinship is not None:
            self.variance_inputs = 3
            self._mixing = driven.shares_by_step(model, grid, grid.kinship, 2 * steps.lam_per_v, 2 * steps.true_s0)

    def near(self, model: Dynamics, market: Market, grid: Grid) -> "SevenLeagueStepper":
        """The stepper for a bumped model, market or grid, on this one's axes and with the tables that stay the same.

        A move so large that the variance would leave those axes gets axes of its own.
        """
        steps = Steps(model, grid)
        if len(steps.h) == len(self._steps.h) and self._steps.covers(steps):
            shares = [part for share in self._shares for part in plan.moved(share, self._steps, steps)]
        else:
            shares = [plan.roughened(share) if self._is_rough else share for share in plan.laid_out(steps)]
        return SevenLeagueStepper(model, market, grid, steps, shares, self._shelf, self._is_rough)

    def rough(self) -> "SevenLeagueStepper":
        """A twin whose tables have half the resolution."""
        shares = [plan.roughened(share) for share in self._shares]
        return SevenLeagueStepper(*self._inputs, self._steps, shares, is_rough=True)

    def run(self, state: State, normals: Normals, out: FloatArray) -> None:
        arrays = (*state, *workspace.lookup, workspace.mixed, normals, self._mixing, *self._arrays)
        run_steps(*arrays, self.calendar, out)
