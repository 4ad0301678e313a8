"""The base of every built-in product: a frozen dataclass whose fields are declared as `Term`s."""

import warnings
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cache
from typing import ClassVar, Self, cast

import numpy as np

from pricer.declared import declared, defaults
from pricer.market import Market
from pricer.market.dates import SAME_TIME, Schedule
from pricer.market.history import History
from pricer.models import Model
from pricer.paths import Paths
from pricer.products.contract import Payoff
from pricer.products.life.held import Held
from pricer.products.life.settled import Settled
from pricer.products.life.today import FixesToday
from pricer.products.parts.terms import Payment, Term
from samplers.support import checks
from samplers.support.checks import FloatArray


@dataclass(frozen=True)
class Contract(Payoff):
    """It has a `maturity`. A field's annotation says what a user may give; the properties give what was stored."""

    fixes_daily: ClassVar[bool] = False
    """Whether a term sheet with a start and no dates means every business day."""

    payment: Payment = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        optional = defaults(type(self))
        for name, term in self.terms().items():
            if (value := getattr(self, name)) is not None or optional.get(name, ...) is not None:
                checks.store(self, **{name: term.check(name, value)})
        if "dates" not in self.terms():  # Otherwise the maturity is not yet known.
            self._check_payment()

    def _check_payment(self) -> None:
        if self.payment is not None and cast(float, self.payment) < self.expiry - SAME_TIME:
            raise ValueError(f"payment must not come before the maturity ({self.expiry:g}), got {self.payment:g}.")

    @classmethod
    @cache
    def terms(cls) -> dict[str, Term]:
        return dict(sorted(declared(cls, Term).items(), key=lambda item: item[0] == "payment"))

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
    def paid_at(self) -> float:
        """The last payment, in years."""
        return self.expiry if self.payment is None else cast(float, self.payment)

    @property
    def lag(self) -> float:
        """How long after the date that fixes it each cash flow is paid."""
        return max(self.paid_at - self.expiry, 0.0)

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
        return self.with_initial(market.spot)

    def with_initial(self, spot: float) -> Self:
        """The contract struck at this spot, if it has an `initial` level that is not yet set."""
        return self._with(initial=spot) if vars(self).get("initial", 0) is None else self

    def in_force(self) -> Payoff:
        if not self.deciding_times or self.times[0] == 0:
            return FixesToday(self)
        return Held(self._with(payment=None), self.lag) if self.lag else self

    # Its life.

    def as_of(self, history: History) -> Payoff:
        """Takes these terms as a trade's whole life, and gives what is left, with times that count from today."""
        if history.left(self.paid_at) < 0:
            return Settled.of([], self.shape, f"The trade matured{history.on(self.expiry)}")
        return self.seasoned(history)

    def seasoned(self, history: History) -> Payoff:
        """`as_of`, for a trade that has not matured. A product whose past matters until then adds it to `aged`."""
        return self.aged(history)

    def aged(self, history: History, **state: object) -> Payoff:
        """The contract with the times that are left and this state, or its amount once every deciding time is fixed."""
        if history.to_come(self.deciding_times):
            payment = None if self.payment is None else history.left(self.paid_at)
            return self._with(maturity=history.left(self.expiry), payment=payment, **state)
        known = history.past(self.deciding_times) or (1.0,)
        spot = np.array([known + known[-1:] * (len(self.times) - len(known))])
        amount = self.present_value(Paths(np.array(self.times), spot, 0 * spot, 0 * spot), Market(known[0]))[0]
        return Settled.of([(history.left(self.paid_at), amount)], self.shape, "The trade has fixed")

    @property
    def deciding_times(self) -> Schedule:
        """The first of `times`, up to the last whose spot bears on the amount."""
        return self.times

    @property
    def looks_back(self) -> bool:
        """Whether its value depends on when it was struck, which its fields do not say."""
        return vars(self).get("initial", 0) is None

    def _with(self, **changes: object) -> Self:
        return replace(self, **changes)  # type: ignore[arg-type]

    # In a book.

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
            return self._with(**{self.strip_term() or "": [contract.strip for contract in family]})


@dataclass(frozen=True)
class AtMaturity(Contract):
    """A contract whose `dates` are not a field."""

    @property
    def times(self) -> Schedule:
        return (self.expiry,)

    def dates(self) -> Schedule:
        return self.times
