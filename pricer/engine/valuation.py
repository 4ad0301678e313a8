"""The one valuation: some payoffs on one simulation. Each block's values are summed by group, in every scenario."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricer.engine import blocks, trust
from pricer.engine.estimator import GroupMeans, group_sums
from pricer.engine.grids import build_grid
from pricer.engine.options import Options
from pricer.engine.random.generators import SCRAMBLINGS
from pricer.engine.random.streams import STREAMS, Block
from pricer.engine.scenarios import Risk, Scenario, Stencil
from pricer.engine.simulation import advance
from pricer.market.dates import SAME_TIME
from pricer.models import Model
from pricer.paths import GaussianPaths, Paths
from pricer.products.contract import Payoff
from pricer.schemes.contract import GaussianStepper, Normals, Scheme
from samplers.support.checks import FloatArray

Sums = dict[tuple[str, str], FloatArray]
"""One payoff's sums by group, by kind and name: ("price", ""), ("control", "0"), ("greek", "delta") and so on."""

_PRICE = ("price", "")
_PSEUDO_GROUPS = 256  # Every block of a long run holds a multiple of this many paths.
# A lone payoff's blocks fit the cache. A pool's are longer, since each payoff costs some calls to NumPy for each block.
_POOL_PATHS, _POOL_PATH_STEPS = 2**13, 2**21


class Member(NamedTuple):
    payoff: Payoff
    width: int
    """The number of values that a path gives."""
    name: str = ""
    """Its trades, for a message. A lone price has no name, and reports its statistics."""


@dataclass
class Pool:
    """Adapted payoffs that call for the same estimator and the same bumps, on a simulation that stops on `dates`."""

    scenario: Scenario
    dates: FloatArray
    members: list[Member] = field(default_factory=list)


class Outcome(NamedTuple):
    """What a run has found out about one payoff."""

    price: GroupMeans
    verdict: trust.Verdict
    greeks: dict[str, GroupMeans]
    statistics: dict[str, GroupMeans]


class Valuation:
    """A pool with its steppers prepared. Calling it gives one block's sums, on any thread or machine."""

    def __init__(self, pool: Pool, scheme: Scheme[Model], options: Options, risk: Risk | None) -> None:
        self._members, self._base, self._plain = pool.members, pool.scenario, options.plain
        self._groups = SCRAMBLINGS if options.random == "sobol" else _PSEUDO_GROUPS
        base, first = pool.scenario, pool.members[0].payoff
        self.grid = build_grid(pool.dates, scheme, [base, *(risk.models() if risk else ())], options.steps)
        self._steppers = {base: scheme.prepare(base.model, base.market, self.grid)}
        gaussian = not options.plain and isinstance(self._steppers[base], GaussianStepper)
        self._conditional = gaussian and first.is_conditional
        smoothed = gaussian and not self._conditional and first.is_smoothed
        self._stencils: dict[str, Stencil] = (
            risk.stencils(first, self.grid, self._conditional, smoothed) if risk else {}
        )
        for scenario in {each for stencil in self._stencils.values() for each, _ in stencil} - {base}:
            self._steppers[scenario] = scheme.prepare(
                scenario.model, scenario.market, replace(self.grid, start=scenario.start)
            )
        self._laws = {each: stepper for each, stepper in self._steppers.items() if isinstance(stepper, GaussianStepper)}
        self._is_gaussian = {
            name: (self._conditional or smoothed) and all(scenario in self._laws for scenario, _ in stencil)
            for name, stencil in self._stencils.items()
        }
        """For each Greek. A bump may lose the Gaussian law, as one of SABR's beta from 1 does."""
        if self._conditional and len(self._laws) == len(self._steppers):
            inputs = max(stepper.variance_inputs for stepper in self._laws.values())
        else:
            inputs = max(stepper.inputs for stepper in self._steppers.values())
        self._stream = STREAMS[options.random](options.seed, inputs, self.grid.steps)
        self._has_heavy_tail = base.model.has_heavy_tail(base.market, float(self.grid.times[-1]))
        self._families = _families(pool)

    def run(self, span: range, options: Options, report: Callable[[int], object], total: list[Sums]) -> list[Sums]:
        """Adds the paths with these numbers to `total`, which may be empty, in the order of their blocks."""
        steps, is_lone = len(self.grid.times), len(self._members) == 1
        size = blocks.block_size(steps, max(member.width for member in self._members))
        if not is_lone:
            size = max(size, min(_POOL_PATHS, blocks.power_of_two_within(_POOL_PATH_STEPS // steps)))
        done = span.start
        for each in blocks.run(self, blocks.Blocks(size, span.start, span.stop), options, batch=8 if is_lone else 1):
            total = [{key: old[key] + new[key] for key in new} for old, new in zip(total, each, strict=False)] or each
            report(min(size, span.stop - done))
            done += size
        return total

    def outcomes(self, total: list[Sums], paths: int, tolerance: float = 0.0) -> Iterator[Outcome]:
        for (payoff, *_), sums in zip(self._members, total, strict=True):
            means: dict[str, dict[str, GroupMeans]] = {"control": {}, "greek": {}, "statistic": {}}
            for (kind, name), value in sums.items():
                if kind in means:
                    means[kind][name] = GroupMeans.of(value, paths)
            # A conditional value has averaged over the spot's own noise, if it has any, and so has met every level.
            bound = float if self._conditional and sums["noise", ""].any() else payoff.unseen
            price, controls = GroupMeans.of(sums[_PRICE], paths), list(means["control"].values())
            judged = trust.judged(price, controls, bound, self._base, payoff.times[-1], tolerance)
            yield Outcome(*judged, means["greek"], means["statistic"])

    def __call__(self, block: Block) -> list[Sums]:
        normals = self._stream.normals(block)
        found: list[Sums] = [{} for _ in self._members]
        for place, member, paths in self._each(self._simulated(self._base, normals, self._conditional)):
            with blamed_on(member.name):
                values = self._base_values(member, paths)
                found[place] = {key: self._summed(value, block, member, key == _PRICE) for key, value in values.items()}
            if isinstance(paths, GaussianPaths):
                found[place]["noise", ""] = paths.residual[:32, -1].sum(keepdims=True)
        prices = {(self._base, self._conditional): [sums[_PRICE] for sums in found]}
        for name, stencil in self._stencils.items():
            gaussian = self._is_gaussian[name]
            for scenario, _ in stencil:
                if (scenario, gaussian) not in prices:
                    prices[scenario, gaussian] = self._prices(
                        scenario, self._simulated(scenario, normals, gaussian), block
                    )
            for place, sums in enumerate(found):
                sums["greek", name] = np.sum(
                    [weight * prices[each, gaussian][place] for each, weight in stencil], axis=0
                )
        return found

    def _simulated(self, scenario: Scenario, normals: Normals, gaussian: bool) -> Paths | GaussianPaths:
        if not gaussian:
            return advance(self._steppers[scenario], normals, self.grid)
        stepper = self._laws[scenario]
        law = stepper.condition(normals[: stepper.variance_inputs])
        if self._conditional:
            return law
        return replace(law, draw=lambda: self.grid.on_dates(normals[stepper.variance_inputs]).T)

    def _each(self, paths: Paths | GaussianPaths) -> Iterator[tuple[int, Member, Paths | GaussianPaths]]:
        """Each member, with its place and the paths on its own dates."""
        for columns, members in self._families:
            shared = paths.on(columns) if isinstance(paths, Paths) else None
            for place, times in members:
                yield place, self._members[place], shared.until(times) if shared else paths

    def _prices(self, scenario: Scenario, simulated: Paths | GaussianPaths, block: Block) -> list[FloatArray]:
        rows = {}
        for place, member, paths in self._each(simulated):
            with blamed_on(member.name):
                rows[place] = self._summed(self._value(member.payoff, scenario, paths), block, member, True)
        return [rows[place] for place in sorted(rows)]

    def _base_values(self, member: Member, paths: Paths | GaussianPaths) -> Sums:
        payoff, model, market = member.payoff, self._base.model, self._base.market
        statistics: dict[str, FloatArray] = {}
        if isinstance(paths, GaussianPaths):
            controls = [] if paths.weight is None else [paths.weight - 1]
            # Importance sampling tames a heavy tail.
            if model.is_martingale and (paths.weight is not None or not self._has_heavy_tail):
                controls.append(_weighted(paths.forward() - market.forward(paths.times[-1]), paths))
        else:
            controls = [] if self._plain else list(payoff.controls(paths, market))
            statistics = {} if member.name else payoff.statistics(paths, market)
        return {
            _PRICE: self._value(payoff, self._base, paths),
            **{("control", str(number)): control for number, control in enumerate(controls)},
            **{("statistic", name): statistic for name, statistic in statistics.items()},
        }

    def _value(self, payoff: Payoff, scenario: Scenario, paths: Paths | GaussianPaths) -> FloatArray:
        if scenario.model is not self._base.model:
            payoff = payoff.for_model(scenario.model)
        if isinstance(paths, Paths):
            return payoff.present_value(paths, scenario.market)
        value = payoff.conditional_value if self._conditional else payoff.smoothed_value
        return _weighted(value(paths, scenario.market), paths)

    def _summed(self, values: FloatArray, block: Block, member: Member, is_price: bool) -> FloatArray:
        values = np.asarray(values)
        if values.ndim not in (1, 2) or len(values) != block.size:
            raise ValueError(
                f"A payoff must have one row for each of the {block.size} paths it is given, got {values.shape}."
            )
        sums = group_sums(values, block.used, self._groups)
        if is_price and member.name:
            if sums.size != member.width * self._groups:
                raise ValueError(f"A trade's payoff must have one value for each path, got {len(sums)}.")
            sums = sums.reshape(member.width, -1)
        if is_price and not math.isfinite(sums.sum()):
            raise ValueError("The payoff is NaN or infinite on some paths, so it has no price.")
        return sums


def _weighted(values: FloatArray, law: GaussianPaths) -> FloatArray:
    return values if law.weight is None else (values.T * law.weight).T


def _families(pool: Pool) -> list[tuple[slice | NDArray[np.intp], list[tuple[int, FloatArray]]]]:
    """Sets of the pool's dates, each with the members (shortest first) whose own dates are the first few of them."""
    schedules = [np.array(member.payoff.times, dtype=np.float64) for member in pool.members]
    families: list[tuple[NDArray[np.intp], list[tuple[int, FloatArray]]]] = []
    for place, times in sorted(enumerate(schedules), key=lambda pair: -len(pair[1])):
        own = np.searchsorted(pool.dates, times)
        if not np.array_equal(pool.dates.take(own, mode="clip"), times):
            own = np.searchsorted(pool.dates, times - SAME_TIME)
        members = next((members for columns, members in families if np.array_equal(columns[: len(own)], own)), None)
        if members is None:
            families.append((own, members := []))
        members.insert(0, (place, times))
    # A slice spares a copy.
    return [(slice(len(own)) if own[-1] == len(own) - 1 else own, members) for own, members in families]


@contextmanager
def blamed_on(name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        if not name:
            raise
        raise ValueError(f"{name}: {error}") from error
