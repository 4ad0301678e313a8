"""`read_trade`: from a term sheet and the fixings to the trade as it stands today."""

import warnings
from dataclasses import dataclass, replace

from pricer.declared import defaults
from pricer.files.fixings import Fixings, GivenFixings, as_fixings
from pricer.files.tables.rows import Today
from pricer.files.tables.sheets import FilePath
from pricer.files.tables.table import TableFormat
from pricer.files.term_sheets import timetable
from pricer.files.term_sheets.keys import Keys
from pricer.files.term_sheets.several import Underlyings
from pricer.market import PricingWarning
from pricer.market.dates import calendar_date
from pricer.market.history import History
from pricer.products.life.trade import LiveTrade
from pricer.products.parts import text
from pricer.products.parts.base import Contract
from pricer.products.parts.standing import NO_HISTORY, standing, whole_life
from pricer.products.registry import PRODUCTS
from samplers.support import checks

_OWN_KEYS = ("product", "notional", "underlying", "on", "underlyings", "weights")
_ANY_STOCK = 100.0  # A sheet is read with no market, so a level such as a strike may not be a percent.


def read_trade(
    path: FilePath,
    today: Today = None,
    fixings: GivenFixings | None = None,
    *,
    table_format: TableFormat | None = None,
) -> LiveTrade:
    """The trade in a term sheet as it stands `today`, ready for `price`, `ladder` or a `Trade`.

    fixings: a file of past closes, or a dict or a pandas Series of them by date. For several underlyings, a dict of
        those by name, or a DataFrame. `table_format` settles what the file leaves ambiguous.

    One error lists all the sheet's faults.

        note = pricer.read_trade("note.toml", today="2027-01-04", fixings="closes.csv")
    """
    return read_sheet(path, today).standing(as_fixings(fixings, table_format))


@dataclass(frozen=True)
class TermSheet:
    """A sheet that has been checked, and has not yet met its fixings."""

    path: FilePath
    terms: Contract
    history: History
    """With no closes."""
    notional: float
    underlying: str | None
    several: Underlyings | None

    def standing(self, fixings: Fixings | None) -> LiveTrade:
        """The trade today."""
        closes = fixings.of(self.underlying) if fixings and not self.several else {}
        try:
            if self.several:
                return self.several.standing(self.terms, self.history, fixings, self.notional)
            history = replace(self.history, closes=closes, source=fixings.source if fixings else None)
            return standing(self.terms, history, self.notional)
        except ValueError as error:
            raise ValueError(f"{self.path}: {error}") from None


def read_sheet(path: FilePath, today: Today) -> TermSheet:
    keys, day = Keys(path), None if today is None else calendar_date("today", today)
    name, kind = _kind(keys)
    known = list(dict.fromkeys([*_OWN_KEYS, *kind.terms(), *timetable.KEYS]))
    several = Underlyings.taken_from(keys, known)
    keys.refuse_others(known, f"the {name}'s term sheet")
    notional, underlying = 1.0, None
    with keys.at("notional"):
        notional = checks.positive("notional", keys.number("notional")) if "notional" in keys else 1.0
    with keys.at("underlying"):
        underlying = keys.text("underlying") if "underlying" in keys else None
    dated = timetable.Timetable(keys, kind, day)
    values = {**_values(keys, kind, 1.0 if several and several.initial != 1 else _ANY_STOCK), **dated.times}
    history = replace(NO_HISTORY, today=day or NO_HISTORY.today, start=dated.start, calendar=dated.calendar)
    if day is None and any("--today" in fault for fault in keys.faults):
        keys.faults = [fault for fault in keys.faults if "--today" not in fault]
        keys.faults.append("its dates need today's date: give --today, or read_trade(path, today=...).")
    if not keys.faulty - set(_OWN_KEYS):
        try:
            terms, history = whole_life(kind, values, history)
        except ValueError as error:
            keys.faults.append(str(error))
    keys.raise_faults()
    looks_back = several.initial is None if several else terms.looks_back
    if day and looks_back and history.start is None and history.now == 0:
        warnings.warn(f"{path} has no start, so it is taken to begin today.", PricingWarning, stacklevel=3)
    if day is None and history.start is None:
        history = replace(history, start=0.0)
    return TermSheet(path, terms, history, notional, underlying, several)


def _kind(keys: Keys) -> tuple[str, type[Contract]]:
    name = "formula"
    with keys.at("product"):
        if "product" in keys:
            name = checks.one_of("product", "-".join(keys.text("product").replace("_", " ").split()), PRODUCTS)
        elif "payoff" not in keys:
            raise ValueError(f"product is needed: one of {', '.join(PRODUCTS)}.")
    if "product" in keys.faulty:  # Its other keys cannot be judged.
        keys.raise_faults()
    return name, PRODUCTS[name]


def _values(keys: Keys, kind: type[Contract], spot: float) -> dict[str, object]:
    """The product's fields, other than its times."""
    values = {}
    for field, term in kind.terms().items():
        if field not in keys:
            is_needed = field not in (*defaults(kind), "dates") or (field == "maturity" and "dates" not in keys)
            if is_needed and not (field == "maturity" and "every" in keys):
                keys.fault(field, f"{field} is needed.")
        elif not term.is_time:
            with keys.at(field):
                values[field] = text.read(field, term, keys.text(field), spot, None)
                term.check(field, values[field])
    return values
