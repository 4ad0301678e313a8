"""A file of trades: an id, a product and a quantity in each row, with the product's terms under their flags' names."""

import difflib
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from pricer.book.preparing import ByMaturity, ScenarioAt, faults, scenarios
from pricer.book.trade import MAX_TRADES, Trade
from pricer.declared import defaults
from pricer.files.fixings import Fixings, GivenFixings, as_fixings
from pricer.files.tables import spelling
from pricer.files.tables.column import as_text
from pricer.files.tables.rows import Faults, Row, Today
from pricer.files.tables.sheets import FilePath
from pricer.files.tables.table import Table, TableFormat, read_table
from pricer.files.term_sheets.reading import read_trade
from pricer.files.term_sheets.several import kind_of_combination
from pricer.market import Market, PricingWarning
from pricer.market.dates import calendar_date
from pricer.market.history import History
from pricer.models import Model
from pricer.products.life.trade import LiveTrade
from pricer.products.parts.base import Contract
from pricer.products.parts.terms import Form, Term
from pricer.products.registry import PRODUCTS, FieldError, every_term, name_of, product_from_text
from pricer.products.several.wrappers import ON, OnSeveral

_NAMES = {
    "id": ("trade id", "trade", "deal id", "ref", "reference"),
    "product": ("product type", "instrument"),
    "quantity": ("qty", "position", "units"),
    "sheet": ("term sheet",),
    "on": (),
    "side": ("buy/sell", "direction", "long/short"),
}
_SIDES = {"buy": 1, "b": 1, "long": 1, "sell": -1, "s": -1, "short": -1}
_INITIALS = {"c": "call", "p": "put", "y": "yes", "n": "no"}


def read_trades(
    path: FilePath,
    model: Model | ByMaturity,
    market: Market | Mapping[str, Market] | None = None,
    *,
    today: Today = None,
    table_format: TableFormat | None = None,
    fixings: GivenFixings | None = None,
) -> list[Trade]:
    """Reads a CSV, TSV or xlsx file of trades, and checks each against the model. One error lists all its faults.

    Give a model and a market, or what `read_model` returns, whose date then stands in for `today`.
    `fixings` is as for `read_trade`. It serves the rows with past dates, and those that name a term sheet.
    For example: `price_book(read_trades("trades.csv", model, market), model, market)`.
    """
    scenario_at, today = scenarios(model, market), today or getattr(model, "today", None)
    known = {field: next(iter(by_product.values())) for field, by_product in every_term().items()}
    table = read_table(path, _NAMES | {field: term.columns for field, term in known.items()}, table_format)
    if len(table.lines) > MAX_TRADES:
        raise ValueError(f"{path} has {len(table.lines):,} trades, and the limit is {MAX_TRADES:,}. Split it.")
    _check_titles(table)
    table.require("maturity", "dates", "sheet")
    reader = _Reader(Path(path).expanduser().parent, known, scenario_at, today, as_fixings(fixings, table_format))

    read: list[tuple[Row, Trade]] = []
    lines: dict[str, int] = {}
    warned: dict[str, list[int]] = {}
    with table.faults() as found, warnings.catch_warnings(record=True, action="always") as caught:
        for row in table.rows():
            name = row.text("id") or f"line {row.line}"
            with found.at(row, "id"):
                if lines.setdefault(name, row.line) != row.line:
                    raise ValueError(f"{name!r} is already the id of line {lines[name]}.")
            if trade := reader.trade(name, row, found):
                read.append((row, trade))
            for message in {str(caught.pop().message) for _ in range(len(caught))}:
                warned.setdefault(message, []).append(row.line)
        for place, fault in faults([trade for _, trade in read], scenario_at).items():
            row = read[place][0]
            with found.at(row, next((word for word in re.findall(r"\w+", fault) if row.has(word)), "product")):
                raise ValueError(fault)
    for message, (first, *others) in warned.items():
        more = f" and {len(others):,} more" * bool(others)
        warnings.warn(f"{path}, line {first}{more}: {message}", PricingWarning, stacklevel=2)
    return [trade for _, trade in read]


def _check_titles(table: Table) -> None:
    """A column that is left out may change a price. So a near miss is an error, and any other is named."""
    known = {spelling.heading(title)[0]: name for name, others in table.names.items() for title in (name, *others)}
    used, wrong = table.columns(), []
    for column in table.unused():
        key = spelling.heading(column.title)[0]
        place = f"column {column.index + 1} ({column.title})"
        if key in known:
            wrong.append(f"{place} and column {used[known[key]].index + 1} both give the {known[key]}. Keep one.")
        elif key in ("barrier", "barrierlevel"):
            wrong.append(f"{place} does not say which barrier it is. Name it lower or upper.")
        elif near := difflib.get_close_matches(key, [title for title in known if known[title] not in used], 1, 0.75):
            wrong.append(f"{place} is not known. If it means {known[near[0]].replace('_', '-')}, name it so.")
    if wrong:
        raise ValueError("\n  ".join([f"{table.path} has a faulty header:", *wrong]))
    blank = [column for column in table.header if not column.title]
    filled = [c for c in blank if any(c.index < len(cells) and cells[c.index] != "" for _, cells in table.lines)]
    if ignored := [column.title or f"column {column.index + 1}" for column in (*table.unused(), *filled)]:
        message = f"{table.path}: these columns are not used: {', '.join(ignored)[:300]}."
        warnings.warn(message, PricingWarning, stacklevel=3)


@dataclass(frozen=True)
class _Reader:
    folder: Path
    """Where a term sheet's path starts from."""
    known: dict[str, Term]
    scenario_at: ScenarioAt
    today: Today
    fixings: Fixings | None

    def trade(self, name: str, row: Row, found: Faults) -> Trade | None:
        """The row's trade, or None once its faults are noted."""
        quantity, terms = None, {}
        with found.at(row, "quantity"):
            quantity = _quantity(row)
        given = [term for term in row.columns if term in self.known and (row.has(term) or _has_no_dates(row, term))]
        if row.has("sheet"):
            with found.at(row, "sheet"):
                trade = Trade(name, self._from_sheet(row, given + ["on"] * row.has("on")), quantity or 0.0)
                return trade
            return None
        for term in given:
            with found.at(row, term):
                terms[term] = _as_flag(row, term, self.known[term].form, self.today)
        if len(terms) == len(given):
            with found.at(row, "strike" if "strike" in terms else "moneyness"):
                product = _product(row, terms, self.scenario_at, self.today, self._history)
                trade = Trade(name, _combined(row, product) if row.has("on") else product, quantity or 0.0)
                return trade
        return None

    def _from_sheet(self, row: Row, given: list[str]) -> LiveTrade:
        if given:
            raise row.error(given[0], f"{given[0]} must be empty where a term sheet gives the terms.")
        trade = read_trade(self.folder / Path(row.text("sheet") or "").expanduser(), self.today, self.fixings)
        if row.has("product") and _name(row).lower().replace("_", "-") != name_of(trade):
            raise row.error("product", f"product is {row.text('product')}, but the term sheet's is {name_of(trade)}.")
        return trade

    @property
    def _history(self) -> History | None:
        if self.fixings is None or self.today is None:
            return None
        closes = self.fixings.of() if len(self.fixings.by_name) == 1 else {}
        source = self.fixings.source + " (which holds several underlyings)" * (len(self.fixings.by_name) > 1)
        return History(calendar_date("today", self.today), closes, source=source)


def _name(row: Row) -> str:
    return "-".join((row.text("product") or "").split())


def _combined(row: Row, product: Contract | LiveTrade) -> OnSeveral:
    """A row has no room for each asset's initial level, so it is struck at today's spots."""
    try:
        if isinstance(product, LiveTrade) or row.has("initial") or row.has("past_fixings"):
            raise ValueError(
                "A trade on several underlyings that has begun needs a term sheet, for its initial levels."
            )
        return ON[kind_of_combination(row.text("on") or "")](product)
    except ValueError as error:
        raise row.error("on", str(error)) from None


def _has_no_dates(row: Row, term: str) -> bool:
    """Elsewhere "none" is an empty cell. Beside past fixings it says that no fixing is left."""
    return term == "dates" and row.has("past_fixings") and as_text(row.cell(term)).lower() == "none"


def _quantity(row: Row) -> float:
    if (quantity := row.number("quantity") if "quantity" in row.columns else 1.0) is None:
        raise ValueError("quantity is needed. For one unit, write 1.")
    if "side" not in row.columns:
        return quantity
    if (side := (row.text("side") or "").lower()) not in _SIDES:
        raise row.error("side", f"side must be buy or sell, got {side!r}.")
    if quantity < 0:
        raise ValueError(f"quantity must not be negative where a column gives the side, got {quantity:g}.")
    return _SIDES[side] * quantity


def _as_flag(row: Row, term: str, form: Form, today: Today) -> str:
    """A cell as it would be typed after its flag, whatever the file's way with numbers and dates."""
    written = as_text(row.cell(term))
    if form in (Form.TEXT, Form.WORD, Form.SWITCH) or written.lower() in ("floating", "continuous", "none"):
        return written if form is Form.TEXT else _INITIALS.get(written.lower(), written)
    if form in (Form.TIME, Form.SPAN):
        return repr(row.time(term, today if form is Form.TIME else None))
    if form is Form.DATES:
        if count := re.fullmatch(r"([+-]?\d{1,7})(?:[.,]0+)?|([\d.]+ ?[dwmy])", written.lower()):
            return count[1] or count[2]
        return "".join(f"{time!r}," for time in row.times(term, today) or ())
    numbers = row.numbers(term) or () if form is Form.LIST else (row.number(term),)
    if "%" in written or row.columns[term].divisor == 100:  # The product decides whether a percent makes sense.
        return " ".join(f"{Decimal(repr(number)).scaleb(2):f}%" for number in numbers)
    return " ".join(map(repr, numbers))


def _product(
    row: Row, terms: dict[str, str], scenario_at: ScenarioAt, today: Today, history: History | None
) -> Contract | LiveTrade:
    """On the command line a missing strike or maturity has a default. In a file it is a slip."""
    name = _name(row)
    if "product" in row.columns and not name and "payoff" not in terms:
        raise row.error("product", f"product is needed: one of {', '.join(PRODUCTS)}.")
    try:
        with warnings.catch_warnings(action="ignore"):  # Any maturity's spot shows whether it is an interest rate.
            market = scenario_at(1.0).market
        spot = 1.0 if market.assets else market.spot
        product = product_from_text(name, terms, spot=spot, today=today, history=history)
    except FieldError as error:
        raise row.error(error.field if error.field in row.columns else "product", str(error)) from None
    kind = PRODUCTS[name_of(product) or ""]
    needed = kind.terms().keys() - defaults(kind).keys()
    if "strike" in needed and "strike" not in terms:
        raise row.error("strike", "strike is needed.")
    if "maturity" not in terms and "," not in terms.get("dates", ""):
        raise row.error("maturity", "maturity is needed.")
    if "dates" in needed and "dates" not in terms and isinstance(product, Contract):
        warnings.warn(f"dates is not given, so there are {len(product.times)}.", PricingWarning, stacklevel=2)
    return product
