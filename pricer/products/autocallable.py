"""The autocallable note."""

from dataclasses import KW_ONLY, dataclass, replace
from math import inf
from typing import Any, ClassVar

import numpy as np

from pricer.market import Market
from pricer.paths import GaussianPaths, Paths
from pricer.products.contract import Setting
from pricer.products.kernels.survival import Walk
from pricer.products.parts import controls, fixings, schedule
from samplers.kernels.compiled import kernel
from samplers.support import checks
from samplers.support.checks import FloatArray

_HIGHEST_BARRIER = 10.0


@dataclass(frozen=True)
class Autocallable:
    """A note of 1 that is repaid on the first of `dates` with the spot at or above `call_barrier`.

    Until then, and on that date, it pays `coupon` if the spot is at or above `coupon_barrier` (by default the call
    barrier), and with `memory` the coupons missed so far. A note never called repays 1 at maturity, less a put
    struck at `initial` if the spot was below `knock_in`: at maturity, or on any date with `knock_in_on="dates"`.

    Barriers are fractions of `initial`, which is today's spot unless given. The call and coupon barriers may be
    lists, with one level for each date.
    """

    maturity: Any = None
    _: KW_ONLY
    dates: Any
    coupon: float
    call_barrier: Any = 1.0
    coupon_barrier: Any = None
    memory: bool = False
    knock_in: float | None = None
    knock_in_on: str = "maturity"
    initial: float | None = None

    bounded: ClassVar[bool] = True

    def __post_init__(self) -> None:
        schedule.settle(self)
        if self.dates[-1] != self.maturity:
            raise ValueError(f"dates must end at the maturity ({self.maturity:g}), got {self.dates[-1]:g}.")
        checks.store(
            self,
            coupon=checks.between("coupon", self.coupon, 0, 1),
            call_barrier=self._checked_levels("call_barrier"),
            coupon_barrier=None if self.coupon_barrier is None else self._checked_levels("coupon_barrier"),
            memory=checks.yes_or_no("memory", self.memory),
            knock_in=None if self.knock_in is None else checks.between("knock_in", self.knock_in, 0, 1),
            knock_in_on=checks.one_of("knock_in_on", self.knock_in_on, ("maturity", "dates")),
            initial=fixings.optional("initial", self.initial),
        )
        if self.coupon_barrier is not None and np.any(np.greater(self.coupon_barrier, self.call_barrier)):
            raise ValueError(
                f"coupon_barrier must not be above call_barrier ({self.call_barrier}), got {self.coupon_barrier}. "
                "A called note always pays its coupon, so for a step-down give a list that steps down with it."
            )
        if self.knock_in is None and self.knock_in_on == "dates":
            raise ValueError("knock_in_on applies only with a knock_in level.")

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        initial, call_levels, coupon_levels, _ = self._levels(market)
        discounts, spots = market.discount(paths.times), np.ascontiguousarray(paths.spot.T)
        value, alive = np.zeros(len(paths.spot)), np.ones(len(paths.spot))
        _until_called(spots, discounts, call_levels, coupon_levels, self.coupon, float(self.memory), value, alive)
        loss = np.maximum(1 - paths.spot[:, -1] / initial, 0.0) * self._knocked_in(paths, market)
        return value + discounts[-1] * alive * (1 - loss)

    def smoothed_value(self, paths: GaussianPaths, market: Market) -> FloatArray:
        initial, call_levels, coupon_levels, knock_in = self._levels(market)
        discounts, last = market.discount(paths.times), len(self.dates) - 1
        alive = intact = Walk.start(paths, market)
        value = np.zeros(len(paths.mean))
        for date in range(last + 1):
            # This date's coupon is paid when the spot is first above the coupon barrier, so it has its own walk.
            unpaid = alive
            for later in range(date, last + 1 if self.memory else date + 1):
                before, unpaid = unpaid, unpaid.step(-inf, coupon_levels[later])
                value += self.coupon * discounts[later] * (before.weight - unpaid.weight)
            if date < last:
                before, alive = alive, alive.step(-inf, call_levels[date])
                value += discounts[date] * (before.weight - alive.weight)
                intact = intact.step(knock_in, call_levels[date]) if self.knock_in_on == "dates" else alive
        top = min(initial, call_levels[last])
        chance, spot = np.subtract(alive.between(-inf, top), intact.between(knock_in, top))
        return value + discounts[last] * (alive.weight - chance + spot / initial)

    def statistics(self, paths: Paths, market: Market) -> dict[str, FloatArray]:
        called = (paths.spot >= self._levels(market)[1]).T
        alive = np.ones(len(paths.spot), dtype=np.bool_)
        for on_date in called:
            on_date &= alive
            alive ^= on_date
        life = np.einsum("d,dp->p", paths.times, called) + self.maturity * alive
        at_risk = {} if self.knock_in is None else {"knock_in_probability": alive & self._knocked_in(paths, market)}
        return {"call_probability": called.T, "expected_life": life, **at_risk}

    def adapt(self, setting: Setting) -> Any:
        struck = replace(self, initial=fixings.initial_level(self.initial, setting.market))
        return controls.WithControls(struck, controls.forward(setting, self.maturity))

    def _knocked_in(self, paths: Paths, market: Market) -> Any:
        lowest = paths.spot.min(axis=1) if self.knock_in_on == "dates" else paths.spot[:, -1]
        return lowest < self._levels(market)[3]

    def _levels(self, market: Market) -> tuple[float, FloatArray, FloatArray, float]:
        """The initial level, the call and coupon barriers on each date, and the knock-in, in the spot's units."""
        initial = fixings.initial_level(self.initial, market)
        each = np.full(len(self.dates), initial)
        coupon = self.call_barrier if self.coupon_barrier is None else self.coupon_barrier
        knock_in = -inf if self.knock_in is None else self.knock_in * initial
        return initial, each * self.call_barrier, each * coupon, knock_in

    def _checked_levels(self, name: str) -> float | tuple[float, ...]:
        given = checks.finite_array(name, getattr(self, name))
        if given.shape not in ((), (len(self.dates),)):
            raise ValueError(f"{name} must be one level, or one for each of {len(self.dates)} dates; got {given.size}.")
        levels = tuple(checks.between(name, level, 0, _HIGHEST_BARRIER) for level in given.flat)
        return levels if given.ndim else levels[0]


@kernel
def _until_called(
    spots: FloatArray,
    discounts: FloatArray,
    call_levels: FloatArray,
    coupon_levels: FloatArray,
    coupon: float,
    memory: float,
    value: FloatArray,
    alive: FloatArray,
) -> None:
    """Adds the coupons and any early repayment to `value`, and clears `alive` on the paths that are called."""
    owed = np.zeros(value.size)
    for date in range(discounts.size):
        for i in range(value.size):
            due = owed[i] * memory + coupon
            paid = due if spots[date, i] >= coupon_levels[date] else 0.0
            called = 1.0 if spots[date, i] >= call_levels[date] else 0.0
            value[i] += discounts[date] * alive[i] * (paid + called)
            owed[i], alive[i] = due - paid, alive[i] * (1.0 - called)
