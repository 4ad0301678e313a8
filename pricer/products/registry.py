"""The products by name, and how to build one from text as typed on the command line or in a trade file."""

import dataclasses
import datetime
import importlib
import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from pricer.market import PricingWarning
from pricer.products.parts import text
from samplers.support import checks

_HOMES = {
    "european": "european.European",
    "digital": "digital.Digital",
    "asian": "asian.Asian",
    "barrier": "barrier.Barrier",
    "lookback": "lookback.Lookback",
    "forward-start": "forward_start.ForwardStart",
    "cliquet": "cliquet.Cliquet",
    "variance-swap": "variance_swap.VarianceSwap",
    "variance-option": "variance_option.VarianceOption",
    "autocallable": "autocallable.Autocallable",
    "bermudan": "bermudan.Bermudan",
    "formula": "formula.Formula",
}

_DEFAULT_DATES = 12
_DEFAULT_VARIANCE_STRIKE = 0.04


class _Products(Mapping[str, Any]):
    """Each class loads when first asked for, so listing the names is instant."""

    def __getitem__(self, name: str) -> Any:
        module, _, attribute = _HOMES[name].partition(".")
        return getattr(importlib.import_module(f"pricer.products.{module}"), attribute)

    def __iter__(self) -> Iterator[str]:
        return iter(_HOMES)

    def __len__(self) -> int:
        return len(_HOMES)


PRODUCTS: Mapping[str, Any] = _Products()


def name_of(product: Any) -> str:
    """A built-in product's name, found without loading the others."""
    return next(name for name, home in _HOMES.items() if home.partition(".")[2] == type(product).__name__)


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
    today: datetime.date | str | None = None,
    strike: Any = None,
    maturity: float = 1.0,
) -> Any:
    """The product that `fields` describe. Keys are flag names, with dashes or underscores; blank values are left out.

    With no name it is a formula if there is a payoff, and otherwise a European. Where the product needs them and the
    fields give none, the strike is `strike` or the spot, the maturity is `maturity`, and there are 12 dates.
    """
    given = {
        key.lstrip("-").replace("-", "_"): value.strip() for key, value in fields.items() if value and value.strip()
    }
    name = (name or "").strip().replace("_", "-") or ("formula" if "payoff" in given else "european")
    try:
        name = checks.one_of("product", name, PRODUCTS)
    except ValueError as error:
        raise FieldError(str(error)) from None
    known = {item.name: item for item in dataclasses.fields(PRODUCTS[name])}
    is_variance = name.startswith("variance")

    values = {}
    for field, written in given.items():
        if field not in known:
            takes = ", ".join(known).replace("_", "-")
            raise FieldError(f"{field.replace('_', '-')} does not apply to the {name}, which takes {takes}.", field)
        if is_variance and field == "strike" and "%" in written:
            message = f"strike is a variance, so {written} is not a volatility. For a volatility of 20%, write 0.04."
            warnings.warn(message, PricingWarning, stacklevel=2)
        try:
            values[field] = text.read(field, written, None if is_variance else spot, today)
        except ValueError as error:
            raise FieldError(str(error), field) from None

    if not isinstance(values.get("dates"), tuple):
        values.setdefault("maturity", maturity)
    if "past_fixings" in values and "dates" not in values:
        warnings.warn(
            f"dates is not given, so {_DEFAULT_DATES} more fixings follow the past ones. List those to come in "
            "--dates, or write --dates none if no fixing is left.",
            PricingWarning,
            stacklevel=2,
        )
    defaults = {
        "strike": _DEFAULT_VARIANCE_STRIKE if is_variance else spot if strike is None else strike,
        "dates": _DEFAULT_DATES,
    }
    for field, item in known.items():
        if field not in values and item.default is dataclasses.MISSING:
            if field not in defaults:
                raise FieldError(f"{field} is needed for the {name}.", field)
            values[field] = defaults[field]
    try:
        return PRODUCTS[name](**values)
    except ValueError as error:
        named = (word for word in re.findall(r"\w+", str(error)) if word in known)
        raise FieldError(str(error), next(named, "product")) from None
