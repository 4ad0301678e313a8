"""Option quotes as the user has them, before any is left out."""

import copy
import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pricer.market import dates
from samplers.support import checks
from samplers.support.checks import FloatArray

VALUES = ("implied_vol", "normal_vol", "price", "bid", "ask")
NUMBERS = ("strike", *VALUES, "forward", "rate", "dividend", "shift")
STYLES = ("european", "american")

Times = dates.When | Sequence[dates.When] | ArrayLike


@dataclass(frozen=True)
class Reading:
    """How a table was read. It is empty for quotes that were given as arrays."""

    layout: str | None = None
    """The vendor whose layout was recognised."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """The column behind each field."""
    units: Mapping[str, str] = field(default_factory=dict)
    """The unit that a field was taken to be in."""
    ignored: tuple[str, ...] = ()
    """The columns that were not read."""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, init=False)
class Quotes:
    """Columns of option quotes, which broadcast together and are kept as flat arrays. NaN or None marks a gap.

    strike: in the units of the spot or the forward.
    maturity: years, tenors, durations, or dates (with `today`). It is kept as years.
    type: "call" or "put". Volatilities need none.
    implied_vol: the Black volatility of the forward plus `shift`, as a fraction.
    normal_vol: Bachelier's volatility, in the strike's units: 0.0085 is 85 bp.
    price, bid, ask: as paid today.
    forward, rate, dividend: to each quote's maturity. Rates are continuously compounded fractions.
    spot, today: one value for all the quotes.
    exercise_style: "european" or "american", where that is known. By itself, either is fitted as European.
    exercise: "american" has the fit take the early-exercise premium out of the prices. It overrules `exercise_style`.
    reading: what `read_quotes` made of the table.

    >>> len(Quotes([90, 100, 110], [["3M"], ["1Y"]], implied_vol=[0.24, 0.2, 0.18], spot=100))
    6
    """

    strike: FloatArray
    maturity: FloatArray
    _: KW_ONLY
    type: NDArray[np.str_]
    implied_vol: FloatArray
    normal_vol: FloatArray
    price: FloatArray
    bid: FloatArray
    ask: FloatArray
    forward: FloatArray
    rate: FloatArray
    dividend: FloatArray
    shift: FloatArray
    spot: float | None
    today: datetime.date | None
    exercise_style: str | None
    exercise: str | None
    reading: Reading = field(repr=False)

    def __init__(
        self,
        strike: ArrayLike,
        maturity: Times,
        *,
        type: ArrayLike | None = None,
        implied_vol: ArrayLike | None = None,
        normal_vol: ArrayLike | None = None,
        price: ArrayLike | None = None,
        bid: ArrayLike | None = None,
        ask: ArrayLike | None = None,
        forward: ArrayLike | None = None,
        rate: ArrayLike | None = None,
        dividend: ArrayLike | None = None,
        shift: ArrayLike | None = None,
        spot: float | None = None,
        today: dates.Day | None = None,
        exercise_style: str | None = None,
        exercise: str | None = None,
        reading: Reading | None = None,
    ) -> None:
        today = None if today is None else dates.calendar_date("today", today)
        numbers = (strike, implied_vol, normal_vol, price, bid, ask, forward, rate, dividend, shift)
        columns = {name: _numbers(name, values) for name, values in zip(NUMBERS, numbers, strict=True)}
        checks.finite_array("strike", columns["strike"])
        columns["maturity"] = _each(maturity, lambda when: dates.years(when, today, name="maturity"))
        columns["type"] = _each(type, lambda kind: checks.one_of("type", kind, ("call", "put")) if kind else "")
        try:
            columns = dict(zip(columns, map(np.ravel, np.broadcast_arrays(*columns.values())), strict=True))
        except ValueError:
            shapes = ", ".join(f"{name} {column.shape}" for name, column in columns.items() if column.size != 1)
            raise ValueError(f"The columns must have one shape, or broadcast to one; got {shapes}.") from None
        if all(np.isnan(columns[name]).all() for name in VALUES):
            raise ValueError("The quotes need an implied_vol, a normal_vol, a price, or a bid and an ask.")
        dates.future_time("maturity", max(columns["maturity"].max(), 1.0))  # Expired quotes are counted later.
        style = exercise_style and checks.one_of("exercise_style", exercise_style, STYLES)
        spot = None if spot is None else checks.finite("spot", spot)
        checks.store(self, **columns, spot=spot, today=today, exercise_style=style, reading=reading or Reading())
        self._set_exercise(exercise)

    def with_exercise(self, exercise: str) -> "Quotes":
        """The same quotes, with this `exercise`."""
        quotes = copy.copy(self)
        quotes._set_exercise(exercise)
        return quotes

    def _set_exercise(self, given: str | None) -> None:
        exercise = None if given is None else checks.one_of("exercise", given, STYLES)
        checks.store(self, exercise=exercise, exercise_style=exercise or self.exercise_style)

    def __len__(self) -> int:
        return len(self.strike)

    @property
    def sign(self) -> FloatArray:
        """+1 for a call, -1 for a put, and 0 where the type is not given."""
        return (self.type == "call") - (self.type == "put").astype(np.float64)


def _numbers(name: str, values: ArrayLike | None) -> np.ndarray:
    try:
        if np.asarray(values).dtype.kind in "Mm":  # NumPy would turn dates and durations into counts.
            raise TypeError
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a number or an array of numbers, got {values!r:.80}.") from None
    checks.finite_array(name, array[~np.isnan(array)])
    return array


def _each(values: object, convert: Callable[..., float | str]) -> np.ndarray:
    """Converts each element as it was given: NumPy would cast a mixed list to one type, and lose the units of time."""
    if isinstance(values, list | tuple):
        return np.array([_each(value, convert) for value in values])
    array = np.asarray(values)
    elements = array.flat if array.dtype.kind in "Mm" else array.ravel().tolist()
    return np.reshape([convert(value) for value in elements], array.shape)
