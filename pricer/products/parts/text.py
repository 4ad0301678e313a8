"""Reading one field of a product from text: `3%`, `6M`, `2027-06-30`, `80,100,120`, `yes`."""

import re
import warnings
from decimal import Decimal

from pricer.market import PricingWarning
from pricer.market.dates import Day, years
from pricer.products.parts.terms import Form, Term
from samplers.support import checks

_ANSWERS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
_LARGEST_RATE = 0.5  # A spot below this may be an interest rate, whose levels are rightly written as percents.


def read(field: str, term: Term, written: str, spot: float, today: Day | None) -> object:
    if term.form is Form.DATES:
        return _dates(field, written, today)
    if term.form in (Form.TEXT, Form.WORD) or written.lower() in term.words:
        return written
    if term.form is Form.TIME:
        return years(written, today, name=field)
    if term.form is Form.SPAN:
        return years(written, name=field)
    if term.form is Form.SWITCH:
        return _ANSWERS[checks.one_of(field, written, _ANSWERS)]
    if term.unit == "spot" and "%" in written and abs(spot) > _LARGEST_RATE and spot != 1:
        raise ValueError(f"{field} is a level in the spot's units, not a percent of it; got {written!r}.")
    if term.unit == "variance" and "%" in written:
        message = f"{field} is a variance, so {written} is not a volatility. For a volatility of 20%, write 0.04."
        warnings.warn(message, PricingWarning, stacklevel=2)
    if term.form is Form.NUMBER:
        return number(field, written)
    numbers = tuple(number(field, item) for item in _items(written))
    return numbers[0] if len(numbers) == 1 else numbers


def _dates(field: str, written: str, today: Day | None) -> int | tuple[float, ...] | None:
    if written.lower() == "continuous":
        return None
    if written.lower() == "none":
        return ()
    if re.fullmatch(r"[+-]?\d{1,12}(\.0*)?", written):
        return int(float(written))
    if re.fullmatch(r"[\d.]+\s*[DWMY]", written, re.IGNORECASE):
        raise ValueError(
            f"{field} must be a count or a list, and {written!r} could mean either. For evenly spaced dates give their "
            f"number, and for that one date write '{written},'."
        )
    return tuple(years(item, today, name=field) for item in _items(written))


def _items(written: str) -> list[str]:
    """Semicolons and spaces part a list too, which spares a trade file its quotes."""
    return re.split(r"\s*[,;]\s*|\s+(?=[-+.\d])", written.rstrip(",; "))


def number(field: str, written: str) -> float:
    try:
        return float(Decimal(written[:-1]) / 100 if written.endswith("%") else written)
    except (ValueError, ArithmeticError):
        raise ValueError(f"{field} must be a number such as 0.03, 3% or 100; got {written!r}.") from None
