"""Payoffs that walk through their dates. Spots are indexed (date, path)."""

import numpy as np

from samplers.kernels.compiled import kernel
from samplers.support.checks import FloatArray


@kernel
def until_called(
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


@kernel
def add_returns(
    spots: FloatArray, initial: float, floor: float, cap: float, total: FloatArray, lowest: FloatArray
) -> None:
    """Adds each simple return, held between its limits. A spot that is absorbed at zero has returns of zero."""
    today = np.full(total.size, initial)
    for date in range(len(spots)):
        before, after = spots[date - 1] if date else today, spots[date]
        for i in range(total.size):
            total[i] += min(max(after[i] / before[i] - 1.0 if before[i] > 0 else 0.0, floor), cap)
            lowest[i] = min(lowest[i], after[i])


@kernel
def paid_at_hit(spots: FloatArray, low: float, high: float, discounts: FloatArray, hit: FloatArray) -> None:
    for date in range(len(spots) - 1, -1, -1):
        discount = discounts[date]
        for i in range(hit.size):
            hit[i] = hit[i] if (spots[date, i] > low) & (spots[date, i] < high) else discount
