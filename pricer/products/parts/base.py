"""The base of every built-in product: a frozen dataclass whose fields are declared as `Term`s."""

import warnings
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Self, cast

import numpy as np

from pricer.declared import declared, defaults
from pricer.market import Market
from pricer.market.dates import Schedule
from pricer.models import Model
from pricer.products.contract import Payoff
from pricer.products.parts.terms import Term
from samplers.support import checks
from samplers.support.checks import FloatArray


@dataclass(frozen=True)
class Contract(Payoff):
    """It has a `maturity`. A field's annotation says what a user may give; the properties give what was stored."""

    def __post_init__(self) -> None:
        optional = defaults(type(self))
        for name, term in self.terms().items():
            if (value := getattr(self, name)) is not None or optional.get(name, ...) is not None:
                checks.store(self, **{name: term.check(name, value)})

    @classmethod
    @cache
    def terms(cls) -> dict[str, Term]:
        return declared(cls, Term)

    @classmethod
    @cache
    def strip_term(cls) -> str | None:
        """The field that may hold a list of contracts, such as the strike."""
        return next((name for name, term in cls.terms().items() if term.is_strip), None)

    @classmethod
    def doubt_defaults(cls, given: Collection[str]) -> None:
        """Warns where a command's default may not be what the user means, beside the fields that were `given`."""

    @property
    def expiry(self) -> float:
        """The maturity in years."""
        return cast(float, vars(self)["maturity"])

    @property
    def strip(self) -> float | tuple[float, ...] | None:
        """What `strip_term` holds."""
        return vars(self).get(self.strip_term() or "")

    @property
    def strikes(self) -> FloatArray:
        """`strip` as an array, shaped like the price."""
        return np.asarray(self.strip, dtype=np.float64)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.strikes.shape

    def check(self, model: Model, market: Market) -> None:
        if self.strip is not None and self.terms()[self.strip_term() or ""].unit == "spot":
            model.check_strike(float(self.strikes.min()))

    def struck(self, market: Market) -> Payoff:
        return replace(self, **{"initial": market.spot}) if vars(self).get("initial", 0) is None else self

    def family(self, model: Model, market: Market, for_greeks: bool) -> tuple[Hashable, tuple[object, ...]]:
        """What contracts must have in common for a book to value them as one, and what tells them apart."""
        terms = {item.name: getattr(self, item.name) for item in fields(self)}
        own = () if self.strip is None else (terms.pop(self.strip_term() or ""),)
        return (type(self), *terms.items()), own

    def merged(self, family: Sequence[Self], market: Market, for_greeks: bool) -> Payoff:
        """One payoff with a column for each contract of this one's family."""
        if len(family) == 1:
            return self
        with warnings.catch_warnings(action="ignore"):  # Each contract gave its warnings when it was made.
            return replace(self, **{self.strip_term() or "": [contract.strip for contract in family]})


@dataclass(frozen=True)
class AtMaturity(Contract):
    """A contract whose `dates` are not a field."""

    @property
    def times(self) -> Schedule:
        return (self.expiry,)

    def dates(self) -> Schedule:
        return self.times
