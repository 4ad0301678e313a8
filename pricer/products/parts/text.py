"""Reading one field of a product from text: `3%`, `6M`, `2027-06-30`, `80,100,120`, `yes`."""

import datetime
import re
from decimal import Decimal
from typing import Any

from pricer.market.dates import years
from samplers.support import checks

WORDS = ("payoff", "type", "average", "knock", "returns", "knock_in_on")
TIMES = ("maturity", "start")
SWITCHES = ("digital", "breached", "memory")
LISTS = ("strike", "moneyness", "past_fixings", "call_barrier", "coupon_barrier")
_SPOT_LEVELS = ("strike", "lower", "upper", "initial", "past_fixings")
_ANSWERS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
_LARGEST_RATE = 0.5  # A spot below this may be an interest rate, whose levels are rightly written as percents.


def read(field: str, written: str, spot: float | None, today: datetime.date | str | None) -> Any:
    """A field's value. One that is named in none of the lists above is a number."""
    if field in WORDS or (field == "strike" and written.lower() == "floating"):
        return written
    if field in TIMES:
        return years(written, today, name=field)
    if field in SWITCHES:
        return _ANSWERS[checks.one_of(field, written, _ANSWERS)]
    if field == "dates":
        return _dates(written, today)
    if field in _SPOT_LEVELS and "%" in written and spot is not None and abs(spot) > _LARGEST_RATE and spot != 1:
        raise ValueError(f"{field} is a level in the spot's units, not a percent of it; got {written!r}.")
    if field not in LISTS:
        return _number(field, written)
    numbers = tuple(_number(field, item) for item in _items(written))
    return numbers[0] if len(numbers) == 1 else numbers


def _dates(written: str, today: datetime.date | str | None) -> int | tuple[float, ...] | None:
    if written.lower() == "continuous":
        return None
    if written.lower() == "none":
        return ()
    if re.fullmatch(r"[+-]?\d{1,12}(\.0*)?", written):
        return int(float(written))
    if re.fullmatch(r"[\d.]+\s*[DWMY]", written, re.IGNORECASE):
        raise ValueError(
            f"dates must be a count or a list, and {written!r} could mean either. For evenly spaced dates give their "
            f"number, and for that one date write '{written},'."
        )
    times = tuple(years(item, today, name="dates") for item in _items(written))
    for item, time in zip(_items(written), times, strict=True):
        if time <= 0:
            raise ValueError(f"dates must be after today, got {item}. An Asian or a lookback takes past-fixings.")
    return times


def _items(written: str) -> list[str]:
    """Semicolons and spaces part a list too, which spares a trade file its quotes."""
    return re.split(r"\s*[,;]\s*|\s+(?=[-+.\d])", written.rstrip(",; "))


def _number(field: str, written: str) -> float:
    try:
        return float(Decimal(written[:-1]) / 100 if written.endswith("%") else written)
    except (ValueError, ArithmeticError):
        raise ValueError(f"{field} must be a number such as 0.03, 3% or 100; got {written!r}.") from None
