"""How a product declares a field: once, with its type, its check, its reading from text and its help.

    rebate: Annotated[float, number("Paid at a knock-out.", checks.non_negative)] = 0.0

The field's flag and its column in a book follow from that.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial
from typing import Annotated, Literal, cast

import numpy as np

from pricer.market.dates import When, future_time
from samplers.support import checks
from samplers.support.checks import FloatArray

MAX_STRIKES = 2_000

Check = Callable[[str, object], object]
"""Takes a field's name and value. Gives the value in its working type, or raises a ValueError that names the field."""


class Form(Enum):
    """How a value is written."""

    TEXT = auto()
    WORD = auto()
    SWITCH = auto()
    TIME = auto()
    SPAN = auto()
    DATES = auto()
    NUMBER = auto()
    LIST = auto()


@dataclass(frozen=True)
class Term:
    help: str
    form: Form
    looks: str
    """What stands for the value in the help."""
    check: Check
    unit: Literal["spot", "variance"] | None = None
    words: tuple[str, ...] = ()
    """What may be written in place of a number or a list."""
    default: float | None = None
    """Where the field is left out of a command or a book, and the class needs it."""
    is_strip: bool = False
    """Whether a list of values prices that many contracts on the same paths."""
    columns: tuple[str, ...] = ()
    """Other names for its column in a book."""

    @property
    def is_time(self) -> bool:
        """Whether it holds a time or a list of them, which move as today does."""
        return self.form in (Form.TIME, Form.DATES)

    def __repr__(self) -> str:
        return repr(self.help)


def number(help: str, check: Check = checks.finite, looks: str = "NUMBER") -> Term:
    return Term(help, Form.NUMBER, looks, check)


def level(help: str, columns: tuple[str, ...] = ()) -> Term:
    """A number in the spot's units."""
    return Term(help, Form.NUMBER, "LEVEL", checks.finite, unit="spot", columns=columns)


def fraction(help: str, highest: float = 1.0) -> Term:
    return number(help, partial(checks.between, low=0, high=highest), "FRACTION")


def choice(help: str, *choices: str) -> Term:
    return Term(help, Form.WORD, "|".join(choices), partial(checks.one_of, choices=choices))


def switch(help: str) -> Term:
    return Term(help, Form.SWITCH, "[yes|no]", checks.yes_or_no)


def time(help: str) -> Term:
    return Term(help, Form.TIME, "WHEN", cast(Check, partial(future_time, or_today=True)))


def one_or_more(name: str, value: object) -> float | tuple[float, ...]:
    array = checks.finite_array(name, value)
    if array.ndim > 1 or not 1 <= array.size <= MAX_STRIKES:
        raise ValueError(f"{name} must be a number or a flat list of 1 to {MAX_STRIKES:,}, got shape {array.shape}.")
    return tuple(array.tolist()) if array.ndim else float(array)


def _fixed_or_floating(name: str, strike: object) -> float | tuple[float, ...] | None:
    is_floating = strike is None or (isinstance(strike, str) and strike.strip().lower() == "floating")
    return None if is_floating else one_or_more(name, strike)


def flat_list(name: str, value: object) -> tuple[float, ...]:
    values = checks.finite_array(name, value)
    if values.ndim > 1:
        raise ValueError(f"{name} must be a flat list, got shape {values.shape}.")
    return tuple(values.ravel().tolist())


OneOrMore = float | Sequence[float] | FloatArray

STRIKE = Term(
    "One or more strikes. Default: at the money.",
    Form.LIST,
    "LIST",
    one_or_more,
    unit="spot",
    is_strip=True,
    columns=("strike price",),
)
MATURITY = replace(
    time("Years, a tenor (6M) or a date (with --today)."),
    columns=("maturity date", "expiry", "expiry date", "expiration", "expiration date"),
)
_PAYMENT = replace(time("When it pays. Default: the maturity."), columns=("payment date", "pay date"))
_FLOATING = replace(STRIKE, help="May be 'floating'.", check=_fixed_or_floating, words=("floating",))
_TYPE = replace(choice("Default: call.", "call", "put"), columns=("option type", "call/put", "put/call"))

Strike = Annotated[OneOrMore, STRIKE]
FixedOrFloating = Annotated[OneOrMore | Literal["floating"] | None, _FLOATING]
Maturity = Annotated[When, MATURITY]
OptionalMaturity = Annotated[When | None, MATURITY]
Payment = Annotated[When | None, _PAYMENT]
OptionType = Annotated[str, _TYPE]
Initial = Annotated[float | None, level("The fixing that returns and barriers start from. Default: the spot.")]
Elapsed = Annotated[When | None, replace(time("The years since the first fixing."), form=Form.SPAN)]
PastFixings = Annotated[OneOrMore, Term("The fixings so far.", Form.LIST, "LIST", flat_list, unit="spot")]


def sign(type: str) -> float:
    return 1.0 if type == "call" else -1.0


def intrinsic(underlying: FloatArray, strike: OneOrMore, type: str, scale: float = 1.0) -> FloatArray:
    """`scale` times the payoff of a call or put: (paths,) for one strike, (paths, strikes) for a list."""
    levels = np.asarray(strike)[..., None]
    gain = underlying - levels if type == "call" else levels - underlying
    np.maximum(gain, 0.0, out=gain)
    gain *= scale
    return gain.T
