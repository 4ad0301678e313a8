"""The names that columns of quotes go by, and what each vendor does differently."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pricer.files.tables import market_columns, spelling
from pricer.files.tables.table import Names, Table

# Of two spellings in one file, the one listed first is used.
NAMES: Names = {
    "strike": ("strike price", "strike pr", "exercise price", "strikes", "strike rate", "impl strike", "k"),
    "maturity": ("option expiry", "option tenor", "exdate", "expire date", *market_columns.MATURITY),
    "implied_vol": (
        *("implied volatility", "impl volatility", "impl vol", "imp vol", "iv", "mid iv", "mark iv", "black vol"),
        *("lognormal vol", "volatility", "sigma", "vol"),
    ),
    "price": (
        *("mid", "mid price", "option price", "premium", "mark", "mark price", "settle"),
        *("last", "last price", "last sale", "ltp", "close"),
    ),
    "bid": ("bid price", "best bid", "best bid price"),
    "ask": ("ask price", "best ask", "best ask price", "offer", "best offer"),
    "type": ("option type", "call put", "put call", "cp", "cp flag", "right", "opt type", "kind"),
    "days": market_columns.DAYS,
    "normal_vol": ("normal volatility", "bachelier vol"),
    "vol_type": ("vol model", "volatility type", "vol convention"),
    "moneyness": ("relative strike",),
    "offset": ("strike offset", "strike spread", "atm offset"),
    "forward": ("forward price", "forward rate", "atm forward", "atm strike", "fwd", "f"),
    "rate": market_columns.RATE,
    "dividend": market_columns.DIVIDEND,
    "shift": ("displacement",),
    "spot": ("spot price", "underlying price", "underlying last", "underlying value", "index price", "s0", "s"),
    "today": ("quote date", "as of", "as of date", "valuation date", "trade date", "date"),
    "last_trade": ("last trade date",),
    "symbol": ("contract symbol", "option symbol", "contract name", "instrument name", "contract", "ticker"),
    "exercise_style": ("exercise", "exercise type", "style"),
}


@dataclass(frozen=True)
class Layout:
    name: str | None = None
    marks: tuple[str, ...] = ()
    """The columns that together give the layout away."""
    names: Names = field(default_factory=dict)
    """Spellings that replace those in `NAMES`."""
    divisors: Mapping[str, float] = field(default_factory=dict)
    """What a field's bare numbers are divided by."""
    strike_multiple: float = 1
    """What strikes are multiplied by in the file, unless its prices show that someone has undone that."""
    in_coins: bool = False
    """Whether prices are in units of the underlying, unless they or their symbols show otherwise."""
    single: tuple[str, ...] = ()
    """Columns that must hold one value."""
    exercise_style: str | None = None
    note: str | None = None


# The first that fits is taken.
LAYOUTS = (
    Layout("OptionMetrics", ("exdate", "strike price"), strike_multiple=1000, single=("secid",)),
    Layout(
        "CBOE DataShop",
        ("bid 1545", "ask 1545"),
        {
            "bid": ("bid 1545",),
            "ask": ("ask 1545",),
            "implied_vol": ("implied volatility 1545",),
            "spot": ("active underlying price 1545",),
        },
    ),
    Layout(
        "CBOE DataShop intervals",
        ("quote datetime", "underlying symbol"),
        {"today": ("quote datetime",), "spot": ("active underlying price",)},
        single=("quote datetime",),
    ),
    Layout(
        "older CBOE",
        ("calls", "puts", "last sale", "open int"),
        {"implied_vol": ("iv",)},
        note="The price in the title may be the last close, so it is not taken for the spot.",
    ),
    Layout("CBOE", ("calls", "puts", "last sale")),
    *(
        Layout(
            "Deribit",
            marks,
            {"spot": ("index price", "estimated delivery price"), "forward": ("underlying price",), "rate": ()},
            in_coins=True,
            exercise_style="european",
        )
        for marks in (("mark iv",), ("instrument name", "mark price"), ("index price", "mark price"))
    ),
    Layout("optionsDX", ("underlying last", "expire date", "c bid"), single=("quote readtime",)),
    Layout("yfinance", ("contract symbol", "last trade date")),
    Layout("NSE", ("chng in oi", "ltp"), exercise_style="european"),
    Layout(
        "Bloomberg",
        ("implfwd",),
        {"today": ("act date",), "forward": ("implfwd",), "rate": ("risk free",), "dividend": ("impl yld",)},
        divisors={"rate": 100, "dividend": 100},
    ),
)

VENDORS_NAMES = [text for layout in LAYOUTS for spellings in layout.names.values() for text in spellings]


def key(title: str) -> str:
    """A column's name, bare of case, punctuation and unit."""
    return spelling.heading(title)[0]


def layout_of(table: Table) -> Layout:
    """The vendor's layout, or a plain one."""
    keys = {key(column.title) for column in table.header}
    return next((layout for layout in LAYOUTS if keys.issuperset(map(key, layout.marks))), Layout())
