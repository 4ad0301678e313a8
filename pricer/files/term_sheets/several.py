"""The keys that put a term sheet's product on several underlyings."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pricer.files.fixings import Closes, Fixings
from pricer.files.term_sheets.keys import Keys
from pricer.market.history import History
from pricer.products.contract import Payoff
from pricer.products.life.trade import LiveTrade
from pricer.products.parts import text
from pricer.products.parts.base import Contract
from pricer.products.parts.standing import standing
from pricer.products.several.wrappers import ON, Basket, ByName, OnSeveral
from samplers.support import checks

_KEYS = ("on", "underlyings", "weights", "initial")


@dataclass(frozen=True)
class Underlyings:
    on: str
    names: tuple[str, ...]
    """Empty if the sheet leaves them to the fixings and the model."""
    initial: float | Mapping[str, float] | None
    weights: Mapping[str, float] | None

    @classmethod
    def taken_from(cls, keys: Keys, others: Collection[str]) -> "Underlyings | None":
        """Takes its keys out, since `initial` is then not the product's. `others` are the sheet's other keys."""
        if "on" not in keys:
            for key in _KEYS:
                if key in keys and (key != "initial" or isinstance(keys.given[key], dict)):
                    keys.fault(key, f'{key} is for several underlyings, which need on = "worst", "best" or "basket".')
                    del keys.given[key]
            return None
        on, named = "basket", {}
        with keys.at("on"):
            on = kind_of_combination(keys.text("on"))
        with keys.at("underlyings"):
            if "underlyings" in keys:
                named["underlyings"] = [name.strip() for name in keys.text("underlyings").rstrip(",").split(",")]
        initial, weights = (_numbers(keys, key, named.get("underlyings"), others) for key in ("initial", "weights"))
        if "weights" in keys and on != "basket":
            keys.fault("weights", f'weights apply only with on = "basket", not "{on}".')
        if isinstance(weights, float):
            keys.fault("weights", "weights must be a table by name, as in weights = { SPX = 0.7, RTY = 0.3 }.")
        if "underlying" in keys:
            keys.fault("underlying", "underlying names one. For several, list them in underlyings.")
        named |= {key: [*each] for key, each in (("initial", initial), ("weights", weights)) if isinstance(each, dict)}
        names = next(iter(named.values()), [])
        if any(sorted(each) != sorted(names) for each in named.values()):
            lists = "; ".join(f"{key} has {', '.join(each)}" for key, each in named.items())
            keys.faults.append(f"The names do not match: {lists}.")
        elif named and not len(set(names)) == len(names) > 1:
            keys.faults.append(f"{next(iter(named))} must name two or more underlyings, each once.")
        for key in _KEYS:
            keys.given.pop(key, None)
        return cls(on, tuple(names), initial, weights if isinstance(weights, dict) else None)

    def standing(self, terms: Contract, history: History, fixings: Fixings | None, notional: float) -> LiveTrade:
        """The trade today. Its product is seasoned on the closes of the combination."""
        names = self.names or (tuple(fixings.by_name) if fixings else ())
        closes = fixings.of_each(names) if fixings else {}
        days = {day for own in closes.values() for day in own}
        lacking = {day: missing for day in days if (missing := [name for name in names if day not in closes[name]])}
        history = replace(history, source=fixings.source if fixings else None, lacking=lacking)
        initial = self.initial or _at_start(history, closes)
        whole = self._around(terms, initial, names)
        if initial is not None and (names or initial != 1):
            levels = whole.initial_levels(names or ("any",))
            terms, combination = whole.struck_at(levels), whole.combination(levels)
            if full := list(days - lacking.keys()):
                spots = np.array([[closes[name][day] for day in full] for name in levels])
                # A close that is exactly at a barrier must not fall short of it by rounding.
                history = replace(
                    history, closes=dict(zip(full, combination.level(spots).round(14).tolist(), strict=True))
                )
        alone = standing(terms, history)
        product = self._around(alone.product, initial, names)
        return replace(alone, inner=product, product=product, notional=notional)

    def _around(self, product: Payoff, initial: ByName, names: Sequence[str]) -> OnSeveral:
        whole = Basket(product, self.weights, initial) if self.on == "basket" else ON[self.on](product, initial)
        return whole.only_for(names)


def kind_of_combination(written: str) -> str:
    return checks.one_of("on", re.sub(r"[-_ ]?of$", "", written.lower()), ON)


def _at_start(history: History, closes: Mapping[str, Closes]) -> dict[str, float] | None:
    """The levels that the trade was struck at. None stands for today's spots."""
    if history.start is None and history.now > 0:
        raise ValueError("initial or start is needed, since the trade has begun.")
    days = {day: 1.0 for own in closes.values() for day in own if day not in history.lacking}
    if history.start is None or replace(history, closes=days).initial(None, history.now) is None:
        return None
    return {name: own[history.date(history.start)] for name, own in closes.items()}


def _numbers(keys: Keys, key: str, names: list[str] | None, others: Collection[str]) -> float | dict[str, float] | None:
    """One number, a table by name, or a list in the order of `names`."""
    check = checks.positive if key == "initial" else checks.finite
    with keys.at(key):
        given = keys.given.get(key)
        if isinstance(given, list):
            if names is None or len(names) != len(given):
                raise ValueError(f"{key} is a list, so underlyings must list as many names.")
            given = dict(zip(names, given, strict=True))
        if not isinstance(given, dict):
            return None if given is None else check(key, keys.number(key))
        if stray := [name for name in given if name in (*others, *_KEYS)]:
            raise ValueError(
                f"{stray[0]} is below [{key}], so it is part of that table. Put tables after the other keys."
            )
        if dotted := [f"{name}.{next(iter(value), '')}" for name, value in given.items() if isinstance(value, dict)]:
            raise ValueError(f'{key} has a name with a dot, which needs quotes: "{dotted[0]}".')
        return {
            name: check(f"{key} of {name}", text.number(f"{key} of {name}", str(value).strip()))
            for name, value in given.items()
        }
    return None
