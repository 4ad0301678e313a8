"""The option that may be exercised on any of its dates."""

from dataclasses import KW_ONLY, dataclass, replace

from pricer.market import Market
from pricer.market.history import History
from pricer.paths import Paths
from pricer.products.contract import Payoff, Setting
from pricer.products.european import European
from pricer.products.life.choice import ChoiceToday
from pricer.products.life.held import Held
from pricer.products.parts import schedule, terms
from pricer.products.parts.rules.holder import MAX_EXERCISE_DATES, OnDates
from samplers.support.checks import FloatArray


@dataclass(frozen=True)
class Bermudan(schedule.Scheduled):
    """A call or put that may be exercised on each of `dates` and at maturity. Today counts only if it is listed.

    The strike is as for `European`, and the maturity and dates as for `Asian`. The rule is fitted on one set of paths
    and valued on another, so any error in it makes the price low.

    >>> Bermudan(100, 1, dates=2, type="put").times
    (0.5, 1.0)
    """

    strike: terms.Strike
    maturity: terms.OptionalMaturity = None
    _: KW_ONLY
    dates: schedule.Dates
    type: terms.OptionType = "call"

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.fixings) > MAX_EXERCISE_DATES:
            raise ValueError(f"dates must number at most {MAX_EXERCISE_DATES:,}, got {len(self.fixings):,}.")

    def present_value(self, paths: Paths, market: Market) -> FloatArray:
        raise ValueError("A Bermudan has no value until its exercise rule is fitted. Use price().")

    def seasoned(self, history: History) -> Payoff:
        """It is taken not to have been exercised. A right of today stays open, whether or not the close is in."""
        if len(dates := [left for time in self.times if (left := history.left(time)) >= 0]) > 1:
            return self.aged(history, dates=dates)
        return European(self.strike, self.expiry, self.type, payment=self.payment).as_of(history)

    def in_force(self) -> Payoff:
        if self.lag and self.expiry > 0:
            return Held(replace(self, payment=None).in_force(), self.lag)
        if self.times[0] > 0 or self.expiry == 0:
            return super().in_force()
        exercised = European(self.strike, 0, self.type).in_force()
        return ChoiceToday(replace(self, dates=self.times[1:]), instead=exercised, sign=1.0)

    def adapt(self, setting: Setting) -> Payoff:
        european = European(self.strike, self.expiry, self.type)
        return OnDates.fit(european, self.strikes, terms.sign(self.type), self.times, setting)
