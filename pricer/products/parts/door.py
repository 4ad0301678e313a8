"""Where a user's product comes in: it is fitted to `Payoff` once, so that nothing further in has to probe it."""

from typing import ClassVar

import numpy as np

from pricer.market import Market
from pricer.market.dates import Schedule, increasing_times
from pricer.models import Model
from pricer.paths import Paths
from pricer.products.contract import Payoff, Product, Setting
from pricer.products.life.today import SeesToday
from samplers.support.checks import FloatArray, Numbers

_METHODS = ("reference", "conditional_value", "smoothed_value", "largest_spot_bump", "statistics", "controls", "unseen")


def as_payoff(product: Product | Payoff) -> Payoff:
    if isinstance(product, Payoff):
        return product.in_force()
    if not (callable(getattr(product, "dates", None)) and hasattr(product, "present_value")):
        raise ValueError(
            "product must be one such as European(100, 1), or have the methods dates() and "
            f"present_value(paths, market); got {product!r}."
        )
    return _Own(product).in_force()


def check_underlyings(payoff: Payoff, model: Model) -> None:
    if model.assets and not payoff.takes_several:
        raise ValueError(
            f"The product is on one underlying, and the model has {len(model.assets)}. Wrap it in WorstOf, BestOf or "
            'Basket, or give its term sheet or row on = "worst", "best" or "basket".'
        )
    if not (model.assets or payoff.takes_one):
        raise ValueError(
            f"The product is on several underlyings, and {model.name} is a model of one. Use Correlated, or "
            "--model NAME=FILE for each."
        )


def reference_price(product: Product, model: Model, market: Market) -> Numbers:
    """The price without simulation, shaped like the strike. A ValueError says so if there is no formula.

    The arguments are those of `price`.

    >>> import pricer
    >>> model = pricer.Heston(v0=0.04, kappa=0.5, theta=0.04, xi=1.0, rho=-0.9)
    >>> round(reference_price(pricer.European(100, 10), model, pricer.Market(100)), 6)
    13.08467
    """
    value = reference_or_none(product, model, market)
    if value is None:
        raise ValueError(f"There is no formula for this {type(product).__name__} under {model.name}. Use price().")
    return value


def reference_or_none(product: Product | Payoff, model: Model, market: Market) -> Numbers | None:
    payoff, market = as_payoff(product), model.market_of(market)
    check_underlyings(payoff, model)
    model.check_market(market, payoff.times[-1])
    value = payoff.reference(model, market)
    return value if value is None or np.ndim(value) else float(value)


class _Own(Payoff):
    """Takes over whichever of `Payoff`'s members the user's object has."""

    takes_several: ClassVar[bool] = True

    def __init__(self, product: Product) -> None:
        self._product, self._times = product, increasing_times("dates", product.dates(), or_today=True)
        members = {name: getattr(product, name) for name in _METHODS if hasattr(product, name)}
        vars(self).update(
            members, is_conditional="conditional_value" in members, is_smoothed="smoothed_value" in members
        )

    @property
    def times(self) -> Schedule:
        return self._times

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(getattr(self._product, "strike", 0.0))

    @property
    def bounded(self) -> bool:
        return getattr(self._product, "bounded", False)

    def in_force(self) -> Payoff:
        return SeesToday(self) if self._times[0] == 0 else self

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        return self._product.present_value(paths, market)

    def adapt(self, setting: Setting) -> Payoff:
        return as_payoff(self._product.adapt(setting)) if hasattr(self._product, "adapt") else self

    def for_model(self, model: Model) -> Payoff:
        return as_payoff(self._product.for_model(model)) if hasattr(self._product, "for_model") else self
