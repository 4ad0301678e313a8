"""The products by name, and how to build one from text as typed on the command line or in a trade file."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import cast

from pricer.declared import Registry, defaults
from pricer.market.dates import Day, calendar_date
from pricer.market.history import History
from pricer.products.contract import Payoff
from pricer.products.life.held import Held
from pricer.products.life.trade import LiveTrade
from pricer.products.parts import text
from pricer.products.parts.base import Contract
from pricer.products.parts.standing import standing, times_in, whole_life
from pricer.products.parts.terms import OneOrMore, Term
from pricer.products.several.wrappers import OnSeveral
from samplers.support import checks

PRODUCTS = Registry[Contract](
    {
        "european": "pricer.products.european:European",
        "digital": "pricer.products.digital:Digital",
        "asian": "pricer.products.asian:Asian",
        "barrier": "pricer.products.barrier:Barrier",
        "lookback": "pricer.products.lookback:Lookback",
        "forward-start": "pricer.products.forward_start:ForwardStart",
        "cliquet": "pricer.products.cliquet:Cliquet",
        "variance-swap": "pricer.products.variance_swap:VarianceSwap",
        "variance-option": "pricer.products.variance_option:VarianceOption",
        "autocallable": "pricer.products.autocallable:Autocallable",
        "bermudan": "pricer.products.bermudan:Bermudan",
        "american": "pricer.products.american:American",
        "formula": "pricer.products.formula:Formula",
    }
)


def combined(product: object) -> OnSeveral | None:
    """What puts a product or a live trade on several underlyings, if anything does."""
    product = product.product if isinstance(product, LiveTrade) else product
    return product if isinstance(product, OnSeveral) else None


def whole_terms(product: object) -> Contract:
    product = product.product if isinstance(product, OnSeveral) else product
    return cast(Contract, product.terms if isinstance(product, LiveTrade) else product)


def described(trade: Payoff) -> Payoff:
    """The contract that a report should describe: what is left of a live trade."""
    trade = trade.product if isinstance(trade, LiveTrade) else trade
    trade = cast(Payoff, trade.product) if isinstance(trade, OnSeveral) else trade
    while isinstance(trade, Held):
        trade = trade.inner
    return trade


def name_of(product: object) -> str | None:
    """The name of a built-in product, or of the one that a live trade began as."""
    return PRODUCTS.name_of(type(whole_terms(product)))


def every_term() -> dict[str, dict[str, Term]]:
    """Each field of any product, with how each product that has it declares it."""
    found: dict[str, dict[str, Term]] = {}
    for product, kind in PRODUCTS.items():
        for field, term in kind.terms().items():
            found.setdefault(field, {})[product] = term
    return found


class FieldError(ValueError):
    """A product's text is wrong. `field` is the Python name of the field at fault, or "product"."""

    def __init__(self, message: str, field: str = "product") -> None:
        super().__init__(message)
        self.field = field


def product_from_text(
    name: str | None,
    fields: Mapping[str, str | None],
    *,
    spot: float,
    today: Day | None = None,
    strike: OneOrMore | None = None,
    maturity: float = 1.0,
    history: History | None = None,
) -> Contract | LiveTrade:
    """The product that `fields` describe. Keys are flag names, with dashes or underscores; blank values are left out.

    With no name it is a formula if there is a payoff, and otherwise a European. Where the product needs them and the
    fields give none, the strike is `strike` or the spot, the maturity is `maturity`, and there are 12 dates.
    Given `today`, times may be past: the trade has then matured, or takes its fixings from `history`.
    """
    given = {
        key.lstrip("-").replace("-", "_"): value.strip() for key, value in fields.items() if value and value.strip()
    }
    name = (name or "").strip().replace("_", "-") or ("formula" if "payoff" in given else "european")
    try:
        name = checks.one_of("product", name, PRODUCTS)
    except ValueError as error:
        raise FieldError(str(error)) from None
    kind, values = PRODUCTS[name], {}
    known = kind.terms()
    for field, written in given.items():
        if field not in known:
            takes = ", ".join(known).replace("_", "-")
            raise FieldError(f"{field.replace('_', '-')} does not apply to the {name}, which takes {takes}.", field)
        try:
            values[field] = text.read(field, known[field], written, spot, today)
        except ValueError as error:
            raise FieldError(str(error), field) from None
    kind.doubt_defaults(given)
    if not isinstance(values.get("dates"), tuple) or not values["dates"]:
        values.setdefault("maturity", maturity)
    for field in (field for field in known if field not in values and field not in defaults(kind)):
        at_the_money = (spot if strike is None else strike) if field == "strike" else None
        if (value := known[field].default or at_the_money) is None:
            raise FieldError(f"{field} is needed for the {name}.", field)
        values[field] = value
    try:
        earliest = min(times_in(kind, values), default=1.0)
        if today is None or earliest > 0 or (earliest == 0 and history is None):
            return kind(**values)  # type: ignore[arg-type]
        return _begun(kind, values, history or History(calendar_date("today", today), {}))
    except ValueError as error:
        named = (word for word in re.findall(r"\w+", str(error)) if word in known)
        raise FieldError(str(error), next(named, "product")) from None


def _begun(kind: type[Contract], values: Mapping[str, object], history: History) -> LiveTrade:
    terms, history = whole_life(kind, values, history)
    dates = values.get("dates")
    if history.now > 0 and history.left(terms.paid_at) >= 0:
        if isinstance(dates, int) and dates > 1:
            raise ValueError("dates must be listed once the trade has begun, since a count runs from today.")
        if isinstance(dates, tuple) and dates and dates[0] < 0 and history.source is None:
            raise ValueError(
                f"dates must be today or after today, got {history.date(terms.times[0])}. Give the past-fixings in "
                "their place, or give a book or a term sheet --fixings."
            )
    return standing(terms, history if history.now else replace(history, start=0.0))
