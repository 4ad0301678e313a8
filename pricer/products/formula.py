"""A payoff that the user types."""

import re
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from pricer.market import Market
from pricer.paths import Paths
from pricer.products.contract import Setting
from pricer.products.parts import controls, fixings, schedule
from pricer.products.parts.expression import Expression
from samplers.support import checks
from samplers.support.checks import FloatArray

_SUMMARIES: dict[str, Callable[[FloatArray], FloatArray]] = {
    "first": lambda spot: spot[:, 0],
    "last": lambda spot: spot[:, -1],
    "mean": fixings.arithmetic_mean,
    "geometric_mean": fixings.geometric_mean,
    "max": lambda spot: spot.max(axis=1),
    "min": lambda spot: spot.min(axis=1),
}
_NAMES = (*_SUMMARIES, "realized_variance")


@dataclass(frozen=True)
class Formula:
    """Pays `payoff`, such as "maximum(mean - 100, 0)", at maturity.

    It may name the spot on each of `dates` (s1, s2, ...), their first, last, mean, geometric_mean, max and min, and
    realized_variance (of log returns, a year). s0 is `initial`, which is today's spot unless given.
    """

    payoff: str
    maturity: Any = None
    _: KW_ONLY
    dates: Any = 1
    initial: float | None = None

    def __post_init__(self) -> None:
        schedule.settle(self)
        if not isinstance(self.payoff, str):
            raise ValueError(f'payoff must be text such as "maximum(last - 100, 0)", got {self.payoff!r}.')
        program = Expression.parse(self.payoff, self._variable)
        checks.store(self, initial=fixings.optional("initial", self.initial), _program=program)

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        spot = paths.spot[:, : len(self.dates)]

        def value_of(name: str) -> Any:
            if name in _SUMMARIES:
                return _SUMMARIES[name](spot)
            if name == "realized_variance":
                return fixings.realized_variance(spot, fixings.initial_level(self.initial, market), self.dates[-1])
            if name == "s0":
                return market.spot if self.initial is None else self.initial
            return spot[:, int(name[1:]) - 1]

        program: Expression = vars(self)["_program"]
        return np.full(len(spot), market.discount(self.maturity)) * program.evaluate(value_of)

    def adapt(self, setting: Setting) -> Any:
        struck = replace(self, initial=setting.market.spot) if self.initial is None else self
        return controls.WithControls(struck, controls.forward(setting, self.maturity))

    def _variable(self, name: str) -> str:
        name, count = name.lower(), len(self.dates)
        if name in _NAMES or (re.fullmatch(r"s(0|[1-9][0-9]{0,5})", name) and int(name[1:]) <= count):
            return name
        raise ValueError(f"payoff names {name!r}, which is none of {', '.join(_NAMES)}, or s0 to s{count}.")
