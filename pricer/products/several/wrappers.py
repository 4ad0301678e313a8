"""`WorstOf`, `BestOf` and `Basket`: each makes one spot of several, and hands it to the product inside."""

import copy
import warnings
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self, cast

import numpy as np

from pricer.market import Market, PricingWarning
from pricer.market.dates import Schedule
from pricer.market.several import at_level, check_names
from pricer.models import Model
from pricer.paths import Paths
from pricer.products.contract import Payoff, Product, Setting
from pricer.products.life.held import Held
from pricer.products.parts.base import Contract
from pricer.products.parts.door import as_payoff
from pricer.products.parts.realized import OnRealizedVariance
from pricer.products.several.combination import Combination, Leader, Sum
from pricer.products.several.valued import OnCombination
from pricer.products.several.view import OneSpot
from samplers.support import checks
from samplers.support.checks import FloatArray, Numbers

ByName = float | Mapping[str, float] | None

_FAR = 10  # Times the combination. A level beyond it is probably in an asset's own units.


class OnSeveral(Payoff):
    """What the three share."""

    takes_one: ClassVar[bool] = False
    takes_several: ClassVar[bool] = True
    on: ClassVar[str]

    product: Product | Payoff
    initial: ByName
    names: tuple[str, ...] = ()
    """Of the assets that the model must have, if its term sheet says."""

    def __post_init__(self) -> None:
        if not self.inner.takes_one:
            raise ValueError(
                f"A {type(self).__name__} needs a product on one spot, got a {type(self.product).__name__}."
            )
        if isinstance(self.product, OnRealizedVariance) and not self.product.fixings:
            raise ValueError(f"The variance of a {type(self).__name__} cannot be sampled continuously. Give it dates.")
        checks.store(self, initial=_by_name("initial", self.initial, checks.positive), is_certain=self.inner.is_certain)

    @abstractmethod
    def combination(self, initial: Mapping[str, float]) -> Combination:
        """For the assets in the order of these initial levels."""

    @cached_property
    def inner(self) -> Payoff:
        return as_payoff(self.product)

    @property
    def times(self) -> Schedule:
        return self.inner.times

    def dates(self) -> Schedule:
        return self.times

    @property
    def shape(self) -> tuple[int, ...]:
        return self.inner.shape

    def check(self, model: Model, market: Market) -> None:
        combination, inner, one = self.seen_in(market)
        inner.check(OneSpot(combination, model, market), one)

    def reference(self, model: Model, market: Market) -> Numbers | None:
        return self.inner.reference(model, self.seen_in(market)[2]) if self.is_certain else None

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        raise ValueError(f"A {type(self).__name__} has no value until it has met its model. Use price().")

    def struck(self, market: Market) -> Self:
        _, inner, one = self.seen_in(market)
        spots = self.initial or {name: own.spot for name, own in market.assets.items()}
        return replace(self, product=inner.struck(one), initial=spots)  # type: ignore[type-var]

    def adapt(self, setting: Setting) -> Payoff:
        combination, inner, one = self.seen_in(setting.market)
        if self.initial != 1 and not combination.is_spread:
            _doubt_units(self.inner, one.spot)
        return OnCombination.adapted(inner, combination, setting)

    def only_for(self, names: Iterable[str]) -> Self:
        named = copy.copy(self)
        checks.store(named, names=tuple(names))
        return named

    def initial_levels(self, names: Iterable[str]) -> dict[str, float]:
        """In this order. They must have been set."""
        if isinstance(self.initial, Mapping):
            check_names("initial", self.initial, names)
            return {name: self.initial[name] for name in names}
        return dict.fromkeys(names, cast(float, self.initial))

    def struck_at(self, initial: Mapping[str, float]) -> Contract:
        """The product, a `Contract`, with the combination of these levels as its own `initial` if it has none."""
        level = float(self.combination(initial).level(np.array([*initial.values()])))
        product = cast(Contract, self.product)
        return product if self.initial in (None, 1) or level <= 0 else product.with_initial(round(level, 14))

    def seen_in(self, market: Market) -> tuple[Combination, Payoff, Market]:
        """The combination, the product, and the market that it sees."""
        check_names("the trade", self.names or market.assets, market.assets)
        spots = {name: own.spot for name, own in market.assets.items()}
        initial = spots if self.initial is None else self.initial_levels(spots)
        inner = as_payoff(self.struck_at(initial)) if isinstance(self.product, Contract) else self.inner
        combination = self.combination(initial)
        return combination, inner, at_level(market, float(combination.level(np.asarray(market.spot))))


@dataclass(frozen=True)
class WorstOf(OnSeveral):
    """A product whose spot is the least of S / `initial`, so that a strike of 1 is at the money.

    product: any product on one spot.
    initial: each asset's level when the trade was struck, by name, or one number for all. By default today's spots.

    >>> import pricer
    >>> WorstOf(pricer.European(1, "1Y", "put"), initial={"SPX": 7400, "RTY": 2900}).initial
    {'SPX': 7400.0, 'RTY': 2900.0}
    """

    on: ClassVar[str] = "worst"

    product: Product | Payoff
    initial: ByName = None

    def combination(self, initial: Mapping[str, float]) -> Combination:
        return Leader(tuple(1 / level for level in initial.values()), -1.0)


@dataclass(frozen=True)
class BestOf(OnSeveral):
    """A product whose spot is the greatest of S / `initial`. The arguments are those of `WorstOf`.

    >>> import pricer
    >>> BestOf(pricer.European(100, 1), initial=1).times
    (1.0,)
    """

    on: ClassVar[str] = "best"

    product: Product | Payoff
    initial: ByName = None

    def combination(self, initial: Mapping[str, float]) -> Combination:
        return Leader(tuple(1 / level for level in initial.values()), 1.0)


@dataclass(frozen=True)
class Basket(OnSeveral):
    """A product whose spot is the weighted sum of S / `initial`.

    weights: by name, and taken as they are: they may be negative, and need not add up to 1. By default they are equal.
    product, initial: as for `WorstOf`. With `initial=1` the sum is of the spots themselves, as for a spread.

    >>> import pricer
    >>> Basket(pricer.European(5, 1), weights={"A": 1, "B": -1}, initial=1).weights
    {'A': 1.0, 'B': -1.0}
    """

    on: ClassVar[str] = "basket"

    product: Product | Payoff
    weights: Mapping[str, float] | None = None
    initial: ByName = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.weights is None:
            return
        if not hasattr(self.weights, "items"):
            raise ValueError(f'weights must be a dict by name, such as {{"SPX": 0.7, ...}}; got {self.weights!r:.80}.')
        checks.store(self, weights=_by_name("weights", self.weights, checks.finite))
        if not any(self.weights.values()):
            raise ValueError("weights must not all be zero.")
        if min(self.weights.values()) >= 0 and self.initial != 1 and abs(sum(self.weights.values()) - 100) < 0.5:
            message = "The weights add up to 100, so the basket starts at 100. For 70%, write 0.7."
            warnings.warn(message, PricingWarning, stacklevel=3)

    def combination(self, initial: Mapping[str, float]) -> Combination:
        weights = self.weights or dict.fromkeys(initial, 1 / len(initial))
        check_names("weights", weights, initial)
        return Sum(tuple(weights[name] / level for name, level in initial.items()))


ON: dict[str, Callable[..., OnSeveral]] = {kind.on: kind for kind in (WorstOf, BestOf, Basket)}
"""By their names in a term sheet or a book."""


def _doubt_units(product: Payoff, level: float) -> None:
    while isinstance(product, Held):
        product = product.inner
    for name, term in product.terms().items() if isinstance(product, Contract) else ():
        if (
            term.unit == "spot"
            and np.size(given := getattr(product, name) or ())
            and np.min(given) > _FAR * max(level, 1)
        ):
            warnings.warn(
                f"{name} is {np.min(given):g}, but the product sees the spots over their initial levels: {level:.3g} "
                "today. Write 1 for at the money, or give initial=1 for the spots themselves.",
                PricingWarning,
                stacklevel=3,
            )


def _by_name(what: str, given: object, check: Callable[[str, object], float]) -> ByName:
    if hasattr(given, "items"):  # A dict or a pandas Series.
        return {name: check(f"{what} of {name}", value) for name, value in given.items()}
    return None if given is None else check(what, given)
