"""Payoffs that walk through their dates. Spots are indexed (date, path)."""

import numpy as np

from samplers.kernels.compiled import kernel
from samplers.kernels.vectormath import log
from samplers.support.checks import FloatArray


@kernel
def coupons(
    spots: FloatArray, levels: FloatArray, coupon: float, memory: float, missed: int, paid: FloatArray, owed: FloatArray
) -> None:
    """Fills in what a note that is never called pays on each date, and what it owes afterwards."""
    arrears = np.full(spots.shape[1], missed * coupon)
    for date in range(levels.size):
        for i in range(arrears.size):
            due = arrears[i] + coupon
            paid[date, i] = due if spots[date, i] >= levels[date] else 0.0
            arrears[i] = owed[date, i] = memory * (due - paid[date, i])


@kernel
def until_called(
    spots: FloatArray, levels: FloatArray, cash: FloatArray, called: FloatArray, alive: FloatArray
) -> None:
    """Adds the repayment to the coupons in `cash` and clears those after it. Clears `alive` on the paths called."""
    for date in range(levels.size):
        for i in range(alive.size):
            called[date, i] = alive[i] if spots[date, i] >= levels[date] else 0.0
            cash[date, i] = alive[i] * cash[date, i] + called[date, i]
            alive[i] -= called[date, i]


@kernel
def add_returns(
    spots: FloatArray, start: FloatArray, floor: float, cap: float, total: FloatArray, lowest: FloatArray
) -> None:
    """Adds each simple return, held between its limits. A spot that is absorbed at zero has returns of zero."""
    for date in range(len(spots)):
        before, after = spots[date - 1] if date else start, spots[date]
        for i in range(total.size):
            total[i] += min(max(after[i] / before[i] - 1.0 if before[i] > 0 else 0.0, floor), cap)
            lowest[i] = min(lowest[i], after[i])


@kernel
def add_squared_logs(spots: FloatArray, start: FloatArray, total: FloatArray, lowest: FloatArray) -> None:
    """Adds the square of each log return."""
    for date in range(len(spots)):
        before, after = spots[date - 1] if date else start, spots[date]
        for i in range(total.size):
            move = log(after[i] / before[i])
            total[i], lowest[i] = total[i] + move * move, min(lowest[i], after[i])


@kernel
def paid_at_hit(spots: FloatArray, low: float, high: float, discounts: FloatArray, hit: FloatArray) -> None:
    for date in range(len(spots) - 1, -1, -1):
        discount = discounts[date]
        for i in range(hit.size):
            hit[i] = hit[i] if (spots[date, i] > low) & (spots[date, i] < high) else discount


@kernel
def exercised_by_geometric(spot: FloatArray, strikes: FloatArray, sign: float, out: FloatArray) -> None:
    """Curran's control. In units of a strike, the fixings' product does not overflow, so no logarithm is needed."""
    count, unit = len(spot), 1 / strikes[0]
    total, product = np.zeros(spot.shape[1]), np.ones(spot.shape[1])
    for date in range(count):
        for i in range(total.size):
            total[i], product[i] = total[i] + spot[date, i], product[i] * (spot[date, i] * unit)
    for place in range(strikes.size):
        strike, power = strikes[place], (strikes[place] * unit) ** count
        for i in range(total.size):
            out[place, i] = sign * (total[i] * (1 / count) - strike) if sign * (product[i] - power) > 0 else 0.0
