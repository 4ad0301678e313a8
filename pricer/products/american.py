"""The option that may be exercised at any time."""

import math
from dataclasses import dataclass

from pricer.market import Market
from pricer.market.history import History
from pricer.models import Model
from pricer.paths import Paths
from pricer.products.contract import Payoff, Setting
from pricer.products.european import European
from pricer.products.parts import terms
from pricer.products.parts.base import AtMaturity
from pricer.products.parts.rules.holder import MAX_EXERCISE_DATES, AtAnyTime
from pricer.products.parts.watching import grid
from samplers.support.checks import FloatArray

_FEWEST_DATES, _MOST_DATES = 32, 128
_DATES_A_YEAR = 32


@dataclass(frozen=True)
class American(AtMaturity):
    """A call or put that may be exercised at any time up to maturity: today too, and just before an ex-date.

    The fields are those of `European`. The rule is fitted as a `Bermudan`'s is, so any error in it makes the price low.

    >>> American(100, "6M", "put")
    American(strike=100.0, maturity=0.5, type='put')
    """

    strike: terms.Strike
    maturity: terms.Maturity
    type: terms.OptionType = "call"

    def check(self, model: Model, market: Market) -> None:
        super().check(model, market)
        if (count := len(market.dividends_until(self.expiry))) > MAX_EXERCISE_DATES // 2:
            raise ValueError(
                f"An American takes at most {MAX_EXERCISE_DATES // 2:,} cash dividends, got {count:,}. Give a yield."
            )

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        raise ValueError("An American has no value until its exercise rule is fitted. Use price().")

    def seasoned(self, history: History) -> Payoff:
        """It is taken not to have been exercised."""
        if history.left(self.expiry) > 0:
            return self.aged(history)
        return European(self.strike, self.expiry, self.type, payment=self.payment).as_of(history)

    def adapt(self, setting: Setting) -> Payoff:
        count = min(max(math.ceil(_DATES_A_YEAR * self.expiry), _FEWEST_DATES), _MOST_DATES)
        times = grid.in_pairs(self.times, count, setting.market)
        european = European(self.strike, self.expiry, self.type)
        return AtAnyTime.fit(european, self.strikes, terms.sign(self.type), times, setting)
