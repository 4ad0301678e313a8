"""The ways in which people write a number, a date or a column's name. Each function gives every possible reading."""

import datetime
import re
import unicodedata
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache

MISSING = frozenset({"", "-", "--", "\u2013", "\u2014", "n/a", "#n/a", "na", "n.a.", "nan", "null", "none", "\\n"})
MISSING |= {"#n/a n/a", "#n/a field not applicable"}  # Bloomberg's. Its others mean that the download failed.

_NUMBERS = {
    mark: re.compile(
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}})"  # The last is 1,07,458.
        rf"(?:[{point}](?P<fraction>\d*))?(?P<exponent>e[+-]?\d{{1,3}})? ?(?P<unit>%|bps?)?"
    )
    for mark, point, group in (("point", ".", ","), ("comma", ",", "."))
}
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019", "--'", "$€£¥₹\u200b\u200e\u200f")
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})(?:,?[ T]+\d{1,2}:\d\d.*)?")
_UNITS = {"%": 100, "pct": 100, "percent": 100, "bp": 10**4, "bps": 10**4, "days": 365, "weeks": 365 / 7, "months": 12}
_NEUTRAL_UNITS = re.compile(r"y|yrs?|years?|[$€£¥₹]|usd|eur|gbp|jpy|chf|inr|decimal")


def plain(text: str) -> str:
    """Text without typographic variants: wide digits, hard spaces, long minus signs and currency symbols."""
    return (text if text.isascii() else unicodedata.normalize("NFKC", text)).translate(_TYPOGRAPHY).strip()


@lru_cache(maxsize=2**14)
def numbers(text: str) -> dict[str, float]:
    """The value under each decimal mark that fits.

    >>> numbers("1,234"), numbers("2,5 %")
    ({'point': 1234.0, 'comma': 1.234}, {'comma': 0.025})
    """
    text = plain(text).lower().removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    elif text.endswith("-"):
        text = f"-{text[:-1]}"
    sign, text = (text[0], text[1:].lstrip()) if text.startswith(("+", "-")) else ("", text)
    readings = {}
    for mark, pattern in _NUMBERS.items():
        if (parts := pattern.fullmatch(text)) and (parts["whole"] or parts["fraction"]):
            digits = f"{sign}0{re.sub(r'[^0-9]', '', parts['whole'])}.{parts['fraction'] or 0}{parts['exponent'] or ''}"
            readings[mark] = float(Decimal(digits) / Decimal(_UNITS.get(parts["unit"], 1)))
    return readings


def has_unit(text: str) -> bool:
    return plain(text).lower().rstrip(")-").endswith(("%", "bp", "bps"))


@lru_cache(maxsize=2**14)
def dates(text: str) -> dict[str, datetime.date]:
    """The date under each order that fits, or under "any" where the spelling leaves no choice."""
    text = plain(text)
    if re.fullmatch(r"(19|20|21)\d{6}(\.0)?", text):  # pandas writes whole numbers so in a column with gaps.
        text = f"{text[:4]}-{text[4:6]}-{text[6:8]}"
    if not (parts := _NUMERIC_DATE.fullmatch(text)):
        return _with_month_name(text)
    first, separator, second, third = parts.groups()
    orders = {"dmy": (third, second, first), "mdy": (third, first, second), "ymd": (first, second, third)}
    if len(first) == 4:
        orders = {"any": orders["ymd"]}
    elif separator == "." and len(third) == 4 and int(second) <= 12:
        orders = {"any": orders["dmy"]}  # Where dates have dots, the day comes first.
    readings = {}
    for order, (year, month, day) in orders.items():
        with suppress(ValueError):
            if len(year) in (2, 4) and len(day) <= 2:
                readings[order] = datetime.date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
    return readings


def _with_month_name(text: str) -> dict[str, datetime.date]:
    if not re.search(r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", text, re.IGNORECASE) or len(text) > 60:
        return {}
    from dateutil.parser import parse

    with suppress(ValueError, OverflowError):
        # The parser fills a missing part from the default, so two defaults agree only on a whole date.
        one, other = (parse(text, default=datetime.datetime(2000 + n, n, n), ignoretz=True).date() for n in (1, 3))
        if one == other:
            return {"any": one}
    return {}


def is_unit(text: str) -> bool:
    return text in _UNITS or bool(_NEUTRAL_UNITS.fullmatch(text))


@lru_cache(maxsize=2**12)
def heading(text: str) -> tuple[str, float]:
    """A column's name as bare letters and digits, and what its unit divides a number by.

    >>> heading("Implied Vol (%)"), heading("maturity_days")
    (('impliedvol', 100), ('maturity', 365))
    """
    text = unicodedata.normalize("NFKC", text).lower()
    if parts := re.fullmatch(r"(.*?\w)(?:\s*[(\[](?:in )?(.+)[)\]]|(?: in)?[ _]+(\w+)|(?: in)?\s*(%))", text):
        unit = parts[2] or parts[3] or parts[4]
        if is_unit(unit):
            return re.sub(r"[\W_]", "", parts[1]), _UNITS.get(unit, 1)
    return re.sub(r"[\W_]", "", text), 1
