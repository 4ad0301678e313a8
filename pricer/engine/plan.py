"""Which payoff is valued in which scenario on each part of a run, and how their sums become Greeks."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pricer.engine.random.streams import Block
from pricer.engine.scenarios import Method, Scenario, Sensitivity, Stencil
from pricer.engine.simulator import Simulator
from samplers.support.checks import FloatArray

CHECKED, FIRST_SIDE, SECOND_SIDE = range(3)
"""The parts of a run. The first takes both sides of each difference, and the check on its bias."""

_UNIT = 256  # Every part starts on a multiple of the number of groups.
_CHECKED_SHARE = 16


class Segment(NamedTuple):
    """The paths of one block that lie in one part."""

    part: int
    first: int
    """Its first path's place in the block."""
    size: int
    used: int
    share: float
    """What its differences are multiplied by, so that the two sides count alike."""


def segments(span: range, block: Block) -> Iterator[Segment]:
    count = len(span)
    checked = count if count < 8 * _UNIT else max(count // _CHECKED_SHARE // _UNIT, 1) * _UNIT
    middle = checked + (count - checked) // 2 // _UNIT * _UNIT
    for part, (start, stop) in enumerate(((0, checked), (checked, middle), (middle, count))):
        first, last = (min(max(span.start + edge - block.first, 0), block.used) for edge in (start, stop))
        if first < last:
            share = 1.0 if part == CHECKED else (count - checked) / (2 * (stop - start))
            yield Segment(part, first, (block.size if last == block.used else last) - first, last - first, share)


class Visit(NamedTuple):
    """One valuation of one member."""

    member: int
    point: int
    """Its column in the member's weights."""
    scenario: Scenario
    method: Method


@dataclass(frozen=True)
class Weights:
    """A member's results on one part, as sums over its points."""

    keys: list[tuple[str, str]]
    matrix: FloatArray
    """Indexed (key, point)."""
    is_one_sided: FloatArray


@dataclass(frozen=True)
class Plan:
    """The work on one part."""

    visits: dict[Scenario, list[Visit]]
    """By the scenario that is simulated."""
    weights: list[Weights]

    @classmethod
    def of(cls, part: int, members: Sequence[tuple[dict[str, Sensitivity], Method]], simulator: Simulator) -> "Plan":
        visits: dict[Scenario, list[Visit]] = defaultdict(list)
        weights = []
        for member, (sensitivities, smoothest) in enumerate(members):
            points: dict[tuple[Scenario, Method], int] = {}
            rows: dict[tuple[str, str], list[tuple[int, float]]] = {}
            for name, sensitivity in sensitivities.items():
                # A bump may lose the Gaussian law, as one of SABR's beta from 1 does.
                is_gaussian = smoothest != "plain" and all(
                    simulator.is_gaussian(simulator.source(each)) for each in sensitivity.scenarios
                )
                method: Method = (sensitivity.method or smoothest) if is_gaussian else "plain"
                for kind, stencil in _stencils(part, sensitivity).items():
                    rows[kind, name] = [(points.setdefault((s, method), len(points)), w) for s, w in stencil]
            matrix = np.zeros((len(rows), len(points)))
            for row, terms in zip(matrix, rows.values(), strict=True):
                for point, weight in terms:
                    row[point] += weight
            for (scenario, method), point in points.items():
                visits[simulator.source(scenario)].append(Visit(member, point, scenario, method))
            one_sided = [kind == "greek" and len(sensitivities[name].sides) > 1 for kind, name in rows]
            weights.append(Weights(list(rows), matrix, np.array(one_sided)))
        return cls(dict(visits), weights)


def _stencils(part: int, sensitivity: Sensitivity) -> dict[str, Stencil]:
    sides, check, _, rival, _ = sensitivity
    rivals = {"rival": rival} if rival else {}
    if part != CHECKED:
        return {"greek": sides[(part - FIRST_SIDE) % len(sides)], **rivals}
    both = [(scenario, weight / len(sides)) for side in sides for scenario, weight in side]
    return {"greek": both, "gap": [*check, *((scenario, -weight) for scenario, weight in both)], **rivals}
