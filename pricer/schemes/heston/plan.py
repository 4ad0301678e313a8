"""Which tables the 7L steps read: for a model, for a rough twin, and for a bumped model on the same axes."""

from typing import NamedTuple

import numpy as np

from pricer.schemes.heston.cir_integral import relative_deviation
from pricer.schemes.heston.steps import Group, Steps
from pricer.schemes.heston.tables import EndTable, IntegralTable
from pricer.schemes.tables.octaves import OctaveAxis
from samplers.support.checks import FloatArray, Numbers

# The tables' sizes, here and below, are the smallest that keep the bias in benchmarks/accuracy.py under 0.5 bp.
_SHARP, _SHEER = 0.02, 2e-4  # Below these s0 the end all but jumps away from zero, and its table needs finer nodes.
_SMOOTH = 0.05  # Above it, tables that fit the cache move a price by under 0.1 bp.
_ROUND = 0.3  # Below it, the integral may have two modes, and needs finer nodes.
_FEWEST_ROWS = 8  # In an octave of the end's table. Four can move a price by over 0.5 bp.
_LONG = 1 / 6  # Of the maturity.
_FEWEST_CELLS = 2.5  # Within two deviations of the mean.


class Borrowing(NamedTuple):
    """For steps that read the integral's table of a slightly shorter one."""

    longest: float
    """The largest of their `a`, over the table's."""
    typical: float
    """Their mean variance, on the table's axis."""
    places: FloatArray
    """For each step: 0 if it is as long as the table's, and 1 if it is the longest."""


class Share(NamedTuple):
    """Some steps, and the tables that they share."""

    steps: Group
    end: EndTable
    integral: IntegralTable
    borrowing: Borrowing | None = None

    def spreads(self) -> Numbers:
        """How much narrower each step's integral is than the table's."""
        if self.borrowing is None:
            return 1.0
        (longest, typical, places), table = self.borrowing, self.integral
        narrow, wide = (relative_deviation(a, table.s0, table.stretch * typical) for a in (longest * table.a, table.a))
        return (narrow / wide) ** places


def laid_out(steps: Steps) -> list[Share]:
    later = steps.alike() if steps.h.size > 1 else []
    return [_first(steps), *(share for group in later for share in _later(steps, group))]


def roughened(share: Share) -> Share:
    """Half the nodes on each axis, and half as many places on each at which the network is run."""
    _, end, integral, _ = share
    end = end._replace(starts=_halved(end.starts), per_unit=end.per_unit // 2)
    integral = integral._replace(
        starts=_halved(integral.starts),
        ends=integral.ends.halved(),
        per_unit=integral.per_unit // 2,
        spacing=2 * integral.spacing,
    )
    return share._replace(end=end, integral=integral)


def moved(share: Share, base: Steps, steps: Steps) -> list[Share]:
    """The share for bumped steps, with every node at the same variance. Steps that move apart get tables apart."""
    group, end, integral, borrowing = share
    before, after = (np.array([each.a, each.lam_per_v, each.w_per_v])[:, group] for each in (base, steps))
    # Rounding keeps together the steps that move alike, and leaves exactly 1 for what has not moved.
    a, lam, w = np.divide(after, before, out=np.ones_like(after), where=before > 0).round(10).tolist()
    parts: dict[tuple[float, float, float], list[int]] = {}
    for n, key in enumerate(zip(np.maximum(steps.true_s0, base.least_s0)[group].tolist(), a, w, strict=True)):
        parts.setdefault(key, []).append(n)
    shares = []
    for (s0, a_ratio, w_ratio), members in parts.items():
        earliest = min(members, key=group.__getitem__)
        new_end = end._replace(s0=s0, stretch=end.stretch * lam[earliest])
        new_a = integral.a * a_ratio if integral.a else float(after[0, earliest])
        new_integral = integral._replace(a=new_a, s0=s0, stretch=integral.stretch * w_ratio)
        if group[0] == 0:
            v0 = float(steps.mean[0])
            new_end = new_end._replace(starts=v0 * float(steps.lam_per_v[0]), stretch=1.0)
            new_integral = new_integral._replace(starts=v0 * float(steps.w_per_v[0]) / new_integral.stretch)
        lent = borrowing and borrowing._replace(places=borrowing.places[members])
        shares.append(Share(group[members], new_end, new_integral, lent))
    return shares


def _halved(axis: OctaveAxis | float) -> OctaveAxis | float:
    return axis.halved() if isinstance(axis, OctaveAxis) else axis


def _first(steps: Steps) -> Share:
    """The first step has one start, so its tables are small even when they are fine.

    Below about s0 / 8 an end adds less to the integral than the drift does, so an axis need not resolve it.
    """
    a, s0, v0 = float(steps.a[0]), float(steps.s0[0]), float(steps.mean[0])
    lam, w = float(steps.lam_per_v[0]), float(steps.w_per_v[0])
    columns = 64 if s0 > _SMOOTH else 256
    ends = OctaveAxis.covering(w * steps.lowest[1], w * steps.highest[1], s0 / 8, columns, per_octave=64)
    end = EndTable(s0, lam * v0, 1.0, per_unit=128 if s0 > _SHARP else 512 if s0 > _SHEER else 4096)
    integral = IntegralTable(
        a, s0, w * v0, ends, 1.0, 8 if s0 > _ROUND else 16, spacing=0.4, points=48 if s0 > _SMOOTH else 64
    )
    return Share(np.zeros(1, np.intp), end, integral)


def _later(steps: Steps, group: Group) -> list[Share]:
    s0, per_v = float(steps.s0[group[0]]), steps.w_per_v
    same_law = 1 + np.flatnonzero(steps.s0[1:] == s0)
    rows, columns = (96, 28) if s0 > _SMOOTH else (192, 56)
    starts = steps.reach(same_law, steps.lam_per_v)
    lam = OctaveAxis.covering(*starts, s0 / 2, rows, 256)
    if lam.per_octave < _FEWEST_ROWS:
        lam = OctaveAxis.covering(*starts, s0 / 2, 2 * rows, _FEWEST_ROWS)
    end = EndTable(s0, lam, 1.0, per_unit=8 if s0 > 1 else 16 if s0 > _SHARP else 40)
    reaches = steps.reach(group, per_v) + steps.reach(group, per_v, at_end=True)
    ends = OctaveAxis.covering(min(reaches), max(reaches), s0 / 8, columns, 64)
    long = group[steps.h[group] > _LONG * steps.maturity].tolist()
    integral = IntegralTable(float(steps.a[group[0]]), s0, ends, ends, 1.0, 4, 0.5 if long else 0.8, points=32)

    # The errors of interpolation cancel over a cell. So a long step that starts in one or two needs its own axes.
    narrow = [step for step in long if ends.cells_between(*per_v[step] * steps.bulk(step, 2, 2)) < _FEWEST_CELLS]
    shares = [_alone(steps, step, end, integral) for step in narrow]
    if narrow:
        group = group[~np.isin(group, narrow)]
    return [*shares, _sharing(steps, group, end, integral)] if group.size else shares


def _alone(steps: Steps, step: int, end: EndTable, integral: IntegralTable) -> Share:
    group, s0, (low, high) = np.array([step]), end.s0, steps.bulk(step, 6, 16).tolist()
    lam, w = float(steps.lam_per_v[step]), float(steps.w_per_v[step])
    integral = integral._replace(
        a=float(steps.a[step]),
        starts=OctaveAxis.covering(w * low, w * high, s0 / 8, 24, 32),
        ends=OctaveAxis.covering(*steps.reach(group, steps.w_per_v, at_end=True), s0 / 8, 96, 64),
        per_unit=4 if s0 > _ROUND else 8,
        spacing=0.4,
    )
    return Share(group, end._replace(starts=OctaveAxis.covering(lam * low, lam * high, s0 / 2, 64, 256)), integral)


def _sharing(steps: Steps, group: Group, end: EndTable, integral: IntegralTable) -> Share:
    a = steps.a[group]
    shortest, longest = float(a[0]), float(a[-1])
    integral = integral._replace(a=shortest)
    if longest**2 - shortest**2 < 1e-6:
        return Share(group, end, integral)
    typical = float(np.mean((steps.mean[group] + steps.mean[group + 1]) / 2 * steps.w_per_v[group]))
    places = (a**2 - shortest**2) / (longest**2 - shortest**2)
    return Share(group, end, integral, Borrowing(longest / shortest, typical, places))
