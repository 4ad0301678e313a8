"""The user's choice of which quotes to fit, and how much each counts."""

import datetime
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pricer.market import dates
from samplers.support import checks

SOURCES = ("bid-ask", "vol", "price")
WEIGHTS = ("equal", "spread", "vega")

Limits = str | Sequence[dates.When | None]
"""The two ends of a range: a pair, or text such as "1M:2Y". None, or nothing, leaves an end open."""

_HALF_A_DAY = 0.5 / 365


@dataclass(frozen=True)
class Selection:
    use: str | None
    maturities: tuple[float, float] | None
    moneyness: tuple[float, float] | None
    weights: str

    @classmethod
    def of(
        cls,
        use: str | None,
        maturities: Limits | None,
        moneyness: Limits | None,
        weights: str,
        today: datetime.date | None,
    ) -> "Selection":
        """Checks the arguments of `calibrate` that have these names."""
        return cls(
            use and checks.one_of("use", use, SOURCES),
            _ends("maturities", maturities, "1M:2Y", lambda end: dates.years(end, today, name="maturities")),
            _ends("moneyness", moneyness, "0.7:1.3", _ratio),
            checks.one_of("weights", weights, WEIGHTS),
        )

    def has_maturity(self, maturity: np.ndarray) -> np.ndarray:
        low, high = self.maturities or (-math.inf, math.inf)
        return (low - _HALF_A_DAY <= maturity) & (maturity <= high + _HALF_A_DAY)

    def has_moneyness(self, strike: np.ndarray, forward: np.ndarray) -> np.ndarray:
        if self.moneyness is None:
            return np.ones(strike.size, dtype=np.bool_)
        if (forward <= 0).any():
            raise ValueError("--moneyness is the strike over the forward, so it needs forwards above zero.")
        return (self.moneyness[0] - 1e-12 <= strike / forward) & (strike / forward <= self.moneyness[1] + 1e-12)


def _ends(
    name: str, limits: Limits | None, example: str, read: Callable[[dates.When], float]
) -> tuple[float, float] | None:
    if limits is None:
        return None
    ends = [end.strip() or None for end in limits.split(":")] if isinstance(limits, str) else limits
    if not np.iterable(ends) or len(ends) != 2:
        raise ValueError(f"{name} needs a lower and an upper end, as in {example}; got {limits!r}.")
    first, last = ends
    low, high = -math.inf if first is None else read(first), math.inf if last is None else read(last)
    if low > high:
        raise ValueError(f"{name} needs its lower end first, as in {example}; got {limits!r}.")
    return low, high


def _ratio(end: dates.When) -> float:
    if isinstance(end, str):
        try:
            end = float(end.removesuffix("%")) / (100 if end.endswith("%") else 1)
        except ValueError:
            raise ValueError(f"moneyness is the strike over the forward, such as 0.7 or 70%; got {end!r}.") from None
    return checks.between("moneyness", end, 0, 20)
