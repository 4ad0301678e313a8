"""A payoff that the user types."""

import re
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Annotated, cast

import numpy as np

from pricer.market import Market
from pricer.market.history import History
from pricer.paths import Paths
from pricer.products.contract import Payoff, Setting
from pricer.products.parts import controls, fixings, schedule, terms
from pricer.products.parts.expression import Expression
from samplers.support import checks
from samplers.support.checks import FloatArray, Numbers

_SUMMARIES: dict[str, Callable[[FloatArray], FloatArray]] = {
    "first": lambda spot: spot[:, 0],
    "last": lambda spot: spot[:, -1],
    "mean": fixings.arithmetic_mean,
    "geometric_mean": fixings.geometric_mean,
    "max": lambda spot: spot.max(axis=1),
    "min": lambda spot: spot.min(axis=1),
}
_NAMES = (*_SUMMARIES, "realized_variance")


def _text(name: str, payoff: object) -> str:
    if not isinstance(payoff, str):
        raise ValueError(f'{name} must be text such as "maximum(last - 100, 0)", got {payoff!r}.')
    return payoff


_PAYOFF = terms.Term('Your own payoff, such as "maximum(mean - 100, 0)".', terms.Form.TEXT, "FORMULA", _text)


@dataclass(frozen=True)
class Formula(schedule.OnFixings):
    """Pays `payoff` at maturity.

    payoff: may name the spot on each of `dates` (s1, s2, ...), their first, last, mean, geometric_mean, max and min,
        and realized_variance (of log returns, a year).
    maturity, dates: as for `Asian`.
    initial: what s0 stands for. By default today's spot.
    past_fixings: s1, s2 and so on, as far as they have fixed. The dates to come follow them.
    elapsed: the years since `initial` fixed, for realized_variance.

    >>> Formula("maximum(mean - 100, 0)", 1, dates=2).times
    (0.5, 1.0)
    """

    payoff: Annotated[str, _PAYOFF]
    maturity: terms.OptionalMaturity = None
    _: KW_ONLY
    dates: schedule.Dates = 1
    initial: terms.Initial = None
    past_fixings: terms.PastFixings = ()
    elapsed: terms.Elapsed = None

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.store(self, _named=set())
        checks.store(self, _program=Expression.parse(self.payoff, self._variable))
        if self.past and self.looks_back and self.initial is None:
            raise ValueError("initial is needed, since the payoff starts from it and there are past_fixings.")
        if self.past and self.counts_time and self.elapsed is None:
            raise ValueError("elapsed is needed, since the payoff names realized_variance and there are past_fixings.")

    @property
    def counts_time(self) -> bool:
        return "realized_variance" in vars(self)["_named"]

    @property
    def looks_back(self) -> bool:
        return self.counts_time or ("s0" in vars(self)["_named"] and self.initial is None)

    def seasoned(self, history: History) -> Payoff:
        initial = history.initial(self.initial, self.times[0]) if self.looks_back else self.initial
        return schedule.OnFixings.seasoned(replace(self, initial=initial), history)

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        spot = paths.spot[:, : len(self.fixings)]
        if self.past:
            spot = np.vstack([np.repeat(np.array(self.past)[:, None], len(spot), axis=1), spot.T]).T

        def value_of(name: str) -> Numbers:
            if name in _SUMMARIES:
                return _SUMMARIES[name](spot)
            if name == "realized_variance":
                moves = fixings.returns(spot, fixings.initial_level(self.initial, market), "log")
                years = cast(float, self.elapsed or 0.0) + (self.fixings or (0.0,))[-1]
                return np.einsum("pd,pd->p", moves, moves) / years
            if name == "s0":
                return market.spot if self.initial is None else self.initial
            return spot[:, int(name[1:]) - 1]

        program: Expression = vars(self)["_program"]
        return np.full(len(spot), market.discount(self.expiry)) * program.evaluate(value_of)

    def adapt(self, setting: Setting) -> Payoff:
        struck = replace(self, initial=setting.market.spot) if self.initial is None else self
        return struck.with_controls(controls.forward(setting, self.expiry))

    def _variable(self, name: str) -> str:
        name, count = name.lower(), len(self.past) + len(self.fixings)
        if name in _NAMES or (re.fullmatch(r"s(0|[1-9][0-9]{0,5})", name) and int(name[1:]) <= count):
            vars(self)["_named"].add(name)
            return name
        raise ValueError(f"payoff names {name!r}, which is none of {', '.join(_NAMES)}, or s0 to s{count}.")
