"""The autocallable note."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from math import inf
from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import NDArray

from pricer.market import Market
from pricer.models import Model
from pricer.paths import GaussianPaths, Paths
from pricer.products import kernels
from pricer.products.contract import Payoff, Setting
from pricer.products.parts import controls, fixings, schedule, terms
from samplers.support import checks
from samplers.support.checks import FloatArray

_HIGHEST_BARRIER = 10.0


def _by_date(name: str, value: object) -> float | tuple[float, ...]:
    given = checks.finite_array(name, value)
    levels = tuple(checks.between(name, level, 0, _HIGHEST_BARRIER) for level in given.flat)
    return levels if given.ndim else levels[0]


_CALL = terms.Term(
    "A fraction of the initial level, or one for each date. Default: 1.", terms.Form.LIST, "LIST", _by_date
)
_COUPON = replace(_CALL, help="The same, for the coupon. Default: the call barrier.")
_KNOCK_IN = terms.fraction("The fraction of the initial level below which capital is at risk.")
_WATCHED = terms.choice("When the knock-in is watched. Default: maturity.", "maturity", "dates")


@dataclass(frozen=True)
class Autocallable(schedule.Scheduled):
    """A note of 1 that is repaid on the first of `dates` with the spot at or above `call_barrier`.

    maturity, dates: as for `Asian`. The dates end at the maturity.
    coupon: the amount paid on each date, up to the call, with the spot at or above `coupon_barrier`.
    call_barrier, coupon_barrier: a fraction of `initial`, or one for each date. By default they are the same.
    memory: a coupon also pays those missed so far.
    knock_in: a note never called repays 1, less a put struck at `initial` if the spot was below this fraction of it.
    knock_in_on: "maturity", or any of the "dates".
    initial: in the spot's units. By default today's spot.

    >>> Autocallable(2, dates=2, coupon=0.03, call_barrier=[1, 0.9], knock_in=0.6).call_barrier
    (1.0, 0.9)
    """

    is_smoothed: ClassVar[bool] = True

    maturity: terms.OptionalMaturity = None
    _: KW_ONLY
    dates: schedule.Dates
    coupon: Annotated[float, terms.fraction("The coupon for each date.")]
    call_barrier: Annotated[terms.OneOrMore, _CALL] = 1.0
    coupon_barrier: Annotated[terms.OneOrMore | None, _COUPON] = None
    memory: Annotated[bool, terms.switch("A coupon also pays those missed before it.")] = False
    knock_in: Annotated[float | None, _KNOCK_IN] = None
    knock_in_on: Annotated[str, _WATCHED] = "maturity"
    initial: terms.Initial = None

    def __post_init__(self) -> None:
        super().__post_init__()
        count = len(self.fixings)
        if self.fixings[-1] != self.expiry:
            raise ValueError(f"dates must end at the maturity ({self.expiry:g}), got {self.fixings[-1]:g}.")
        for name, levels in (("call_barrier", self.call_barrier), ("coupon_barrier", self.coupon_barrier)):
            if isinstance(levels, tuple) and len(levels) != count:
                raise ValueError(f"{name} must be one level, or one for each of {count} dates; got {len(levels)}.")
        if self.coupon_barrier is not None and np.any(np.greater(self.coupon_barrier, self.call_barrier)):
            raise ValueError(
                f"coupon_barrier must not be above call_barrier ({self.call_barrier}), got {self.coupon_barrier}. "
                "A called note always pays its coupon, so for a step-down give a list that steps down with it."
            )
        if self.knock_in is None and self.knock_in_on == "dates":
            raise ValueError("knock_in_on applies only with a knock_in level.")

    @property
    def bounded(self) -> bool:
        return True

    def check(self, model: Model, market: Market) -> None:
        fixings.initial_level(self.initial, market)

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        initial, call_levels, coupon_levels, _ = self._levels(market)
        discounts, spots = market.discount(paths.times), np.ascontiguousarray(paths.spot.T)
        value, alive = np.zeros(len(paths.spot)), np.ones(len(paths.spot))
        kernels.on_dates.until_called(
            spots, discounts, call_levels, coupon_levels, self.coupon, float(self.memory), value, alive
        )
        loss = np.maximum(1 - paths.spot[:, -1] / initial, 0.0) * self._knocked_in(paths, market)
        return value + discounts[-1] * alive * (1 - loss)

    def smoothed_value(self, paths: GaussianPaths, market: Market) -> FloatArray:
        initial, call_levels, coupon_levels, knock_in = self._levels(market)
        walk, last = kernels.survival.Walk(paths, market), len(self.fixings) - 1
        alive = walk.within(-inf, call_levels, last)
        intact = walk.within(knock_in, call_levels, last) if self.knock_in_on == "dates" else alive
        top = min(initial, call_levels[last])
        chance, spot = np.subtract(walk.between(alive, -inf, top), walk.between(intact, knock_in, top))
        capital = alive.at_exit + market.discount(self.expiry) * (alive.weight - chance + spot / initial)
        return capital + self.coupon * walk.coupons(alive, coupon_levels, self.memory)

    def spot_scale(self, deviation: Callable[[float], float], spot: float) -> float:
        _, call_levels, coupon_levels, knock_in = self._levels(Market(spot))
        by_date = zip(self.fixings, call_levels, coupon_levels, strict=True)
        return min(fixings.scale_near((*levels, knock_in), deviation(time), spot) for time, *levels in by_date)

    def statistics(self, paths: Paths, market: Market) -> dict[str, FloatArray]:
        called = (paths.spot >= self._levels(market)[1]).T
        alive = np.ones(len(paths.spot), dtype=np.bool_)
        for on_date in called:
            on_date &= alive
            alive ^= on_date
        life = np.einsum("d,dp->p", paths.times, called) + self.expiry * alive
        at_risk = {} if self.knock_in is None else {"knock_in_probability": alive & self._knocked_in(paths, market)}
        return {"call_probability": called.T, "expected_life": life, **at_risk}

    def adapt(self, setting: Setting) -> Payoff:
        struck = replace(self, initial=fixings.initial_level(self.initial, setting.market))
        return struck.with_controls(controls.forward(setting, self.expiry))

    def _knocked_in(self, paths: Paths, market: Market) -> NDArray[np.bool_]:
        lowest = paths.spot.min(axis=1) if self.knock_in_on == "dates" else paths.spot[:, -1]
        return lowest < self._levels(market)[3]

    def _levels(self, market: Market) -> tuple[float, FloatArray, FloatArray, float]:
        """The initial level, the call and coupon barriers on each date, and the knock-in, in the spot's units."""
        initial = fixings.initial_level(self.initial, market)
        each = np.full(len(self.fixings), initial)
        coupon = self.call_barrier if self.coupon_barrier is None else self.coupon_barrier
        knock_in = -inf if self.knock_in is None else self.knock_in * initial
        return initial, each * self.call_barrier, each * coupon, knock_in
