"""What the columns of a curve file may be called, and what publishers leave unsaid in theirs."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from pricer.files.curves.par import Convention
from pricer.files.tables.market_columns import DAYS, DIVIDEND, MATURITY, RATE

NAMES = {
    "maturity": (*MATURITY, "pillar", "time", "times"),
    "rate": (*RATE, "rates", "zero", "spot rate", "yield"),
    "discount": ("discount factor", "df"),
    "par rate": ("par", "par yield", "swap rate", "par swap rate", "swap", "ois rate"),
    "dividend": DIVIDEND,
    "days": DAYS,
    "date": (),
    "today": ("as of", "as of date", "curve date", "quote date", "valuation date", "trade date"),
    "frequency": ("fixed frequency", "coupon frequency"),
    "day count": ("fixed day count", "day counter"),
    "compounding": ("compounding frequency", "compounded"),
    "curve": ("curve name", "curve id", "currency", "ccy"),
    "amount": ("dividends", "cash", "cash amount", "cash dividend", "dividend amount", "dividend per share"),
    "ex date": ("ex dividend date", "ex div date"),
}
VALUES = {"rate": ("rate", "discount", "par rate", "dividend"), "dividend": ("dividend", "rate", "discount")}
"""The columns that may hold each kind of curve. The first that is there is read."""

SWAPS = Convention("annual", "Actual/360")  # The fixed leg of SOFR and euro overnight swaps.


@dataclass(frozen=True)
class Layout:
    """A publisher's file, whose bare rates are in percent. `header` matches its sorted titles, without spaces."""

    name: str
    header: str
    par: Convention | None = None
    date_order: str | None = None


LAYOUTS = (
    Layout("an OptionMetrics zero curve", r"date,days,rate"),
    Layout("US Treasury yields", r"([\d.]+(mo|month|yr),)+date", Convention("semiannual", "Actual/Actual"), "mdy"),
)


def layout_of(titles: Iterable[str]) -> Layout | None:
    """The publisher whose columns have these titles, such as `["date", "days", "rate"]`."""
    header = ",".join(sorted("".join(title.lower().split()) for title in titles))
    return next((layout for layout in LAYOUTS if re.fullmatch(layout.header, header)), None)
