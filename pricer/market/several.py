"""The markets of several underlyings in one currency."""

import copy
import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from pricer.market.dividends import Dividend
from pricer.market.spot import Market, ZeroCurve
from samplers.support import checks
from samplers.support.checks import FloatArray


class Markets(Market):
    """A market for each name, which `markets["SPX"]` gives. They share `rate` and `discount`.

    `spot`, `forward` and `growth` have one more axis, the last, for the assets.
    """

    by_name: dict[str, Market]

    def __init__(self, by_name: Mapping[str, Market]) -> None:
        first, spots = next(iter(by_name.values())), np.array([market.spot for market in by_name.values()])
        checks.store(self, by_name=dict(by_name), spot=spots, rate=first.rate, _first=first)
        checks.store(self, _key=tuple(by_name.items()), _hash=hash(tuple(by_name.values())))

    @classmethod
    def checked(cls, given: object, names: Iterable[str]) -> "Markets":
        """A user's markets, in the order of `names`."""
        given, names = given.by_name if isinstance(given, Markets) else given, list(names)
        if not isinstance(given, Mapping) or not all(isinstance(market, Market) for market in given.values()):
            raise ValueError(f"market must be a dict with a Market for each of {', '.join(names)}; got {given!r:.80}.")
        check_names("market", given, names)
        curves = [market.rate.pillars for market in given.values() if isinstance(market.rate, ZeroCurve)]
        times = np.concatenate([[1.0], *curves])
        rates = {name: -np.log(given[name].discount(times)) / times for name in names}
        for name in names:
            if (gaps := np.abs(rates[name] - rates[names[0]])).max() > 1e-10:
                at = gaps.argmax()
                raise ValueError(
                    f"The rates differ: to {times[at]:.4g} years, {names[0]} has {rates[names[0]][at]:.6g} and {name} "
                    f"has {rates[name][at]:.6g}. The assets must be in one currency, so give them one rate or curve."
                )
        return cls({name: given[name] for name in names})

    def __getitem__(self, name: str) -> Market:
        return self.by_name[name]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Markets) and vars(self)["_key"] == vars(other)["_key"]

    def __hash__(self) -> int:
        return vars(self)["_hash"]

    def __repr__(self) -> str:
        return repr(self.by_name)

    def __reduce__(self) -> tuple[type["Markets"], tuple[dict[str, Market]]]:
        return Markets, (self.by_name,)

    @property
    def assets(self) -> Mapping[str, Market]:
        return self.by_name

    def with_asset(self, name: str, market: Market) -> "Markets":
        return Markets({**self.by_name, name: market})

    def each(self, change: Callable[[Market], Market]) -> "Markets":
        return Markets({name: change(market) for name, market in self.by_name.items()})

    def forward(self, time: ArrayLike) -> FloatArray:  # type: ignore[override]
        return np.stack([market.forward(np.asarray(time)) for market in self.by_name.values()], axis=-1)

    def _dividends(self) -> tuple[Dividend, ...]:
        return tuple(sorted(each for market in self.by_name.values() for each in market._dividends()))

    def _discount(self, time: ArrayLike) -> FloatArray:
        return vars(self)["_first"]._discount(time)

    def _growth(self, time: ArrayLike) -> FloatArray:
        return np.stack([market._growth(time) for market in self.by_name.values()], axis=-1)


def at_level(markets: Market, level: float) -> Market:
    """The market of some combination of the assets. It has their discounting and ex-dates, and no true forward."""
    market = copy.copy(next(iter(markets.assets.values())))
    checks.store(market, spot=level, dividend=market.rate, cash_dividends=markets.dividends_until(math.inf))
    return market


def check_names(what: str, given: Iterable[object], names: Iterable[str]) -> None:
    given, names = list(given), list(names)
    if set(given) != set(names):
        raise ValueError(
            f"The names do not match: {what} has {', '.join(map(str, given)) or 'none'}, and the model has "
            f"{', '.join(names)}."
        )
