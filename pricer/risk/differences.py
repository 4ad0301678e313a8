"""Finite differences, as weights on scenarios."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from pricer.engine.scenarios import CHECK_WIDENING, Scenario, Sensitivity, Stencil

Moved = Callable[[float], Scenario]
Rule = dict[int, float]
"""The weight of the price at each multiple of the bump."""

CENTRAL_SLOPE: Rule = {-1: -0.5, 1: 0.5}
CENTRAL_CURVATURE: Rule = {-1: 1.0, 0: -2.0, 1: 1.0}
WIDE_SLOPE: Rule = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}
WIDE_CURVATURE: Rule = {-2: -1 / 12, -1: 4 / 3, 0: -5 / 2, 1: 4 / 3, 2: -1 / 12}
ONE_SIDED_SLOPE: Rule = {0: -1.5, 1: 2.0, 2: -0.5}
ONE_SIDED_CURVATURE: Rule = {0: 2.0, 1: -5.0, 2: 4.0, 3: -1.0}
_FORWARD: Rule = {0: -1.0, 1: 1.0}


def difference(moved: Moved, rule: Rule, bump: float, order: int = 1) -> Stencil:
    return [(moved(multiple * bump), weight / bump**order) for multiple, weight in rule.items()]


def check(moved: Moved, rule: Rule, bump: float, order: int = 1) -> Stencil:
    return [
        (replace(scenario, rough=True), weight)
        for scenario, weight in difference(moved, rule, CHECK_WIDENING * bump, order)
    ]


def slope(moved: Moved, bump: float, move: float, way: int = 0) -> Sensitivity:
    """A central difference whose sides take turns, or given a `way` of 1 or -1, a one-sided one of the same order."""
    if way:
        bump *= way
        return Sensitivity((difference(moved, ONE_SIDED_SLOPE, bump),), check(moved, ONE_SIDED_SLOPE, bump), move)
    sides = difference(moved, _FORWARD, bump), difference(moved, _FORWARD, -bump)
    return Sensitivity(sides, check(moved, CENTRAL_SLOPE, bump), move)


def total(parts: Sequence[Sensitivity], factor: float = 1.0) -> Sensitivity:
    """Their sum, times `factor`."""

    def joined(stencils: list[Stencil]) -> Stencil:
        return [(scenario, factor * weight) for stencil in stencils for scenario, weight in stencil]

    count = max(len(part.sides) for part in parts)
    sides = tuple(joined([part.sides[side % len(part.sides)] for part in parts]) for side in range(count))
    return Sensitivity(sides, joined([part.check for part in parts]), parts[0].move / (factor or 1.0))
