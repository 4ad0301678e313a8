"""The one valuation: some payoffs on one simulation. Each block's values are summed by group, in every scenario."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from pricer.engine import blocks
from pricer.engine.estimator import group_sums
from pricer.engine.grids import build_grid
from pricer.engine.options import Options
from pricer.engine.outcome import CHECKED_PATHS, PRICE, Outcome, Sums, outcome_of
from pricer.engine.plan import CHECKED, FIRST_SIDE, SECOND_SIDE, Plan, Segment, segments
from pricer.engine.random.generators import SCRAMBLINGS
from pricer.engine.random.streams import STREAMS, Block
from pricer.engine.sample import Sample, Schedules, weighted
from pricer.engine.scenarios import Method, Risk, Scenario
from pricer.engine.simulator import Simulator
from pricer.models import Model
from pricer.paths import GaussianPaths
from pricer.products.contract import Payoff
from pricer.schemes.contract import Normals, Scheme
from samplers.support.checks import FloatArray

_PSEUDO_GROUPS = 256  # Every block of a long run holds a multiple of this many paths.
# A lone payoff's blocks fit the cache. A pool's are longer, since each payoff costs some calls to NumPy for each block.
_POOL_PATHS, _POOL_PATH_STEPS = 2**13, 2**20


class Member(NamedTuple):
    payoff: Payoff
    width: int
    """The number of values that a path gives."""
    name: str = ""
    """Its trades, for a message. A lone price has no name, and reports its statistics."""


@dataclass
class Pool:
    """Adapted payoffs, all conditional or none, on a simulation that stops on `dates`."""

    scenario: Scenario
    dates: FloatArray
    members: list[Member] = field(default_factory=list)


class Valuation:
    """A pool with its steppers prepared. Its blocks may run on any thread or machine."""

    def __init__(self, pool: Pool, scheme: Scheme[Model], options: Options, risk: Risk | None) -> None:
        self._members, self._plain, base = pool.members, options.plain, pool.scenario
        self._groups = SCRAMBLINGS if options.random == "sobol" else _PSEUDO_GROUPS
        payoffs = [member.payoff for member in pool.members]
        others = [Scenario(*peer) for peer in base.peers]
        if risk and not base.model.is_exact:  # A bump may need more steps, as one of SABR's rho from 0 does.
            others += [
                each for greek in risk(payoffs[0], base, "plain").values() for side in greek.sides for each, _ in side
            ]
        self.grid = build_grid(pool.dates, scheme, [base, *others], options.steps)
        self._simulator = Simulator(base, scheme, self.grid)
        methods = [
            _smoothest(each) if self._simulator.is_gaussian(base) and not options.plain else "plain" for each in payoffs
        ]
        self._is_conditional = methods[0] == "conditional"
        # For a book's prices alone, plain values share far more of their work.
        exact = ("conditional", "integrated") if risk or not pool.members[0].name else ("conditional",)
        self._methods: list[Method] = [each if each in exact else "plain" for each in methods]
        """Of each member's price."""
        self._risks = [(risk(each, base, how) if risk else {}, how) for each, how in zip(payoffs, methods, strict=True)]
        parts = (CHECKED, FIRST_SIDE, SECOND_SIDE) if risk else ()
        self._plans = [Plan.of(part, self._risks, self._simulator) for part in parts]
        inputs = self._simulator.inputs(self._is_conditional)
        self._stream = STREAMS[options.random](options.seed, inputs, self.grid.steps)
        self._has_heavy_tail = base.model.has_heavy_tail(base.market, float(self.grid.times[-1]))
        self._schedules = Schedules(pool.dates, payoffs)

    def run(self, span: range, options: Options, report: Callable[[int], object], total: list[Sums]) -> list[Sums]:
        """Adds the paths with these numbers to `total`, which may be empty, in the order of their blocks."""
        steps = blocks.load(len(self.grid.times), len(self._simulator.base.model.assets))
        is_lone = len(self._members) == 1
        size = blocks.block_size(steps, max(member.width for member in self._members))
        if not is_lone:
            size = max(size, min(_POOL_PATHS, blocks.power_of_two_within(_POOL_PATH_STEPS // steps)))
        done, work = span.start, partial(self._block, span)
        for each in blocks.run(work, blocks.Blocks(size, span.start, span.stop), options, batch=8 if is_lone else 1):
            total = _added(total, each)
            report(min(size, span.stop - done))
            done += size
        return total

    def outcomes(self, total: list[Sums], paths: int, tolerance: float = 0.0) -> Iterator[Outcome]:
        for (payoff, *_), (sensitivities, _), sums in zip(self._members, self._risks, total, strict=True):
            # A conditional value has averaged over the spot's own noise, if it has any, and so has met every level.
            bound = float if self._is_conditional and sums["noise", ""].any() else payoff.unseen
            yield outcome_of(sums, paths, sensitivities, bound, self._simulator.base, payoff.times[-1], tolerance)

    def _block(self, span: range, block: Block) -> list[Sums]:
        normals = self._stream.normals(block)
        total: list[Sums] = []
        for segment in segments(span, block) if self._plans else [Segment(CHECKED, 0, block.size, block.used, 1.0)]:
            own = np.ascontiguousarray(normals[..., segment.first : segment.first + segment.size])
            total = _added(total, self._segment(segment, own))
        return total

    def _segment(self, segment: Segment, normals: Normals) -> list[Sums]:
        base = Sample(self._simulator, self._simulator.base, normals, self._schedules)
        found: list[Sums] = [{} for _ in self._members]
        for place in self._schedules.order:
            with blamed_on(self._members[place].name):
                values = self._base_values(place, base)
                found[place] = {key: self._summed(each, segment, place, key == PRICE) for key, each in values.items()}
            if self._is_conditional:
                found[place]["noise", ""] = base.law(place).residual[:SCRAMBLINGS, -1].sum(keepdims=True)
        if self._plans:
            self._add_greeks(segment, base, found)
        return found

    def _base_values(self, place: int, base: Sample) -> Sums:
        (payoff, _, name), model, market = self._members[place], base.source.model, base.source.market
        method, statistics = self._methods[place], {}
        if method == "plain":
            price = base.value(place, payoff, base.source, method)[0]
            controls = [] if self._plain else list(payoff.controls(base.paths(place), market))
            if not name:
                statistics = payoff.statistics(base.paths(place), market)
                statistics = statistics | ({} if payoff.is_certain else model.statistics(base.paths(place), market))
        elif method == "conditional":
            price, controls = base.value(place, payoff, base.source, method)[0], self._controls_of(base.law(place))
        else:
            found, law = base.integrated(place, payoff), base.law(place)
            price, controls = weighted(found.value, law.weight), [*found.controls(), *self._controls_of(law)]
            if not name:
                statistics = {key: weighted(each, law.weight) for key, each in found.statistics().items()}
        return {
            PRICE: price,
            **{("control", str(number)): control for number, control in enumerate(controls)},
            **{("statistic", name): statistic for name, statistic in statistics.items()},
        }

    def _controls_of(self, law: GaussianPaths) -> list[FloatArray]:
        model, market = self._simulator.base.model, self._simulator.base.market
        controls = [] if law.weight is None else [law.weight - 1]
        # Importance sampling tames a heavy tail.
        if model.is_martingale and (law.weight is not None or not self._has_heavy_tail):
            controls.append(weighted(law.forward() - market.forward(law.times[-1]), law.weight))
        return controls

    def _add_greeks(self, segment: Segment, base: Sample, found: list[Sums]) -> None:
        plan = self._plans[segment.part]
        prices = [
            np.empty((w.matrix.shape[1], *sums[PRICE].shape)) for w, sums in zip(plan.weights, found, strict=True)
        ]
        excess = [np.zeros((len(each), self._groups)) for each in prices]  # Of the paths' weights over 1.
        for source, visits in plan.visits.items():
            sample = base if source == base.source else Sample(self._simulator, source, base.normals, self._schedules)
            for place, point, scenario, method in visits:
                if sample is base and method == self._methods[place] and scenario == source:
                    prices[place][point] = found[place][PRICE]
                    continue
                with blamed_on(self._members[place].name):
                    values, weight = sample.value(place, self._members[place].payoff, scenario, method)
                    prices[place][point] = self._summed(values, segment, place, is_price=True)
                if scenario.window and weight is not None:
                    excess[place][point] = group_sums(weight - 1, segment.used, self._groups)
        for sums, weights, each, extra in zip(found, plan.weights, prices, excess, strict=True):
            matrix = weights.matrix * np.where(weights.is_one_sided, segment.share, 1.0)[:, None]
            # Each row adds up to zero. Taking one price off first makes the Greeks of a constant exactly zero.
            sums.update(zip(weights.keys, np.einsum("kp,p...->k...", matrix, each - each[:1]), strict=True))
            for (kind, name), row in zip(weights.keys, matrix @ extra, strict=True):
                if kind != "gap" and row.any():
                    sums[f"{kind} of weights", name] = row
            sums[CHECKED_PATHS] = np.array([segment.used * (segment.part == CHECKED)], dtype=np.float64)

    def _summed(self, values: FloatArray, segment: Segment, place: int, is_price: bool) -> FloatArray:
        values, (_, width, name) = np.asarray(values), self._members[place]
        if values.ndim not in (1, 2) or len(values) != segment.size:
            raise ValueError(
                f"A payoff must have one row for each of the {segment.size} paths it is given, got {values.shape}."
            )
        sums = group_sums(values, segment.used, self._groups)
        if is_price and name:
            if sums.size != width * self._groups:
                raise ValueError(f"A trade's payoff must have one value for each path, got {len(sums)}.")
            sums = sums.reshape(width, -1)
        if is_price and not math.isfinite(sums.sum()):
            raise ValueError("The payoff is NaN or infinite on some paths, so it has no price.")
        return sums


def _smoothest(payoff: Payoff) -> Method:
    if payoff.is_conditional:
        return "conditional"
    return "integrated" if payoff.is_integrated else "smoothed" if payoff.is_smoothed else "plain"


def _added(total: list[Sums], more: list[Sums]) -> list[Sums]:
    pairs = zip(total, more, strict=False)
    return [old | {key: old[key] + new[key] if key in old else new[key] for key in new} for old, new in pairs] or more


@contextmanager
def blamed_on(name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        if not name:
            raise
        raise ValueError(f"{name}: {error}") from error
