"""The option that may be exercised on any of its dates."""

from dataclasses import KW_ONLY, dataclass

from pricer.market import Market
from pricer.paths import Paths
from pricer.products.contract import Payoff, Setting
from pricer.products.european import European
from pricer.products.parts import schedule, terms
from pricer.products.parts.rules.holder import MAX_EXERCISE_DATES, OnDates
from samplers.support.checks import FloatArray


@dataclass(frozen=True)
class Bermudan(schedule.Scheduled):
    """A call or put that may be exercised on each of `dates` and at maturity, but not today.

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

    def adapt(self, setting: Setting) -> Payoff:
        european = European(self.strike, self.expiry, self.type)
        return OnDates.fit(european, self.strikes, terms.sign(self.type), self.times, setting)
