"""Option quotes as the user has them, before any is left out."""

import datetime
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from pricer import dates
from samplers import checks
from samplers.checks import FloatArray

VALUES = ("implied_vol", "normal_vol", "price", "bid", "ask")
NUMBERS = ("strike", *VALUES, "forward", "rate", "dividend", "shift")


@dataclass(frozen=True, eq=False)
class Quotes:
    """Columns of European option quotes, which broadcast together. NaN or None marks a missing value.

    maturity: years, tenors, or dates (with `today`).
    type: "call" or "put". Volatilities need none.
    implied_vol: the Black volatility of the forward plus `shift`. `normal_vol` is Bachelier's.
    price, bid, ask: as paid today.
    forward, rate, dividend: to each quote's maturity.
    """

    strike: Any
    maturity: Any
    _: KW_ONLY
    type: Any = None
    implied_vol: Any = None
    normal_vol: Any = None
    price: Any = None
    bid: Any = None
    ask: Any = None
    forward: Any = None
    rate: Any = None
    dividend: Any = None
    shift: Any = None
    spot: float | None = None
    today: datetime.date | None = None

    def __post_init__(self) -> None:
        today = None if self.today is None else dates.calendar_date("today", self.today)
        columns = {name: _numbers(name, getattr(self, name)) for name in NUMBERS}
        checks.finite_array("strike", columns["strike"])
        columns["maturity"] = _each(self.maturity, lambda when: dates.years(when, today, name="maturity"))
        columns["type"] = _each(self.type, lambda kind: checks.one_of("type", kind, ("call", "put")) if kind else "")
        try:
            columns = dict(zip(columns, map(np.ravel, np.broadcast_arrays(*columns.values())), strict=True))
        except ValueError:
            shapes = ", ".join(f"{name} {column.shape}" for name, column in columns.items() if column.size != 1)
            raise ValueError(f"The columns must have one shape, or broadcast to one; got {shapes}.") from None
        if all(np.isnan(columns[name]).all() for name in VALUES):
            raise ValueError("The quotes need an implied_vol, a normal_vol, a price, or a bid and an ask.")
        dates.future_time("maturity", max(columns["maturity"].max(), 1.0))  # Expired quotes are counted later.
        checks.store(self, **columns, today=today, spot=None if self.spot is None else checks.finite("spot", self.spot))

    def __len__(self) -> int:
        return len(self.strike)

    @property
    def sign(self) -> FloatArray:
        """+1 for a call, -1 for a put, and 0 where the type is not given."""
        return (self.type == "call") - (self.type == "put").astype(np.float64)


def _numbers(name: str, values: Any) -> FloatArray:
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a number or an array of numbers, got {values!r:.80}.") from None
    checks.finite_array(name, array[~np.isnan(array)])
    return array


def _each(values: Any, convert: Any) -> np.ndarray:
    array = np.asarray(values)
    array = array.astype("datetime64[D]") if array.dtype.kind == "M" else array
    return np.reshape([convert(value) for value in array.ravel().tolist()], array.shape)
