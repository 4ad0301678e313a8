import datetime
import subprocess
import sys

import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

from pricer import Calendar, schedule

NYSE = ql.UnitedStates(ql.UnitedStates.NYSE)
ROLLS = {
    "following": ql.Following,
    "modified following": ql.ModifiedFollowing,
    "preceding": ql.Preceding,
    "modified preceding": ql.ModifiedPreceding,
    "unadjusted": ql.Unadjusted,
}
DAYS = st.dates(datetime.date(2015, 1, 1), datetime.date(2035, 1, 1))
quick = settings(max_examples=150, deadline=None, derandomize=True)
theirs = ql.Date.from_date


def differences(name, calendar):
    start, end = datetime.date(2022, 12, 31), datetime.date(2040, 12, 31)
    open_days = {day.to_date() for day in calendar.businessDayList(theirs(start) + 1, theirs(end))}
    return open_days ^ set(Calendar(name).business_days(start, end))


@pytest.mark.parametrize(
    ("name", "calendar"),
    [
        ("NYSE", NYSE),
        ("target", ql.TARGET()),
        ("XLON", ql.UnitedKingdom(ql.UnitedKingdom.Exchange)),
        ("JPX", ql.Japan()),
        ("TSX", ql.Canada(ql.Canada.TSX)),
        ("ASX", ql.Australia(ql.Australia.ASX)),
        ("weekdays", ql.WeekendsOnly()),
        ("NYSE + TARGET", ql.JointCalendar(NYSE, ql.TARGET())),
    ],
)
def test_business_days_are_quantlibs(name, calendar):
    assert differences(name, calendar) == set()


@pytest.mark.parametrize(
    ("name", "calendar", "days"),
    [("XETR", ql.Germany(ql.Germany.Xetra), {(12, 31)}), ("SIX", ql.Switzerland(), {(12, 24), (12, 31)})],
)
def test_known_disagreements_with_quantlib(name, calendar, days):
    assert {(day.month, day.day) for day in differences(name, calendar)} == days


@quick
@given(DAYS, st.sampled_from(list(ROLLS)), st.integers(-12, 12), st.integers(1, 400))
def test_rolls_lags_and_counts_are_quantlibs(day, rule, lag, span):
    calendar, end = Calendar("NYSE"), day + datetime.timedelta(span)
    assert calendar.roll(day, rule) == NYSE.adjust(theirs(day), ROLLS[rule]).to_date()
    assert calendar.advance(day, lag) == NYSE.advance(theirs(day), lag, ql.Days).to_date()
    assert calendar.count(day, end) == NYSE.businessDaysBetween(theirs(day), theirs(end), False, True)


def quantlib_schedule(start, end, every, rule, end_of_month=False):
    rules = ROLLS[rule], ROLLS[rule], ql.DateGeneration.Forward, end_of_month
    return [day.to_date() for day in ql.Schedule(theirs(start), theirs(end), ql.Period(every), NYSE, *rules)][1:]


@quick
@given(DAYS, st.integers(20, 1500), st.sampled_from(["1W", "1M", "3M", "1Y"]), st.sampled_from(list(ROLLS)))
def test_schedules_are_quantlibs(start, span, every, rule):
    end = start + datetime.timedelta(span)
    assert schedule(start, end, every=every, calendar="NYSE", roll=rule) == quantlib_schedule(start, end, every, rule)


@pytest.mark.parametrize("start", ["2026-02-27", "2026-04-30", "2026-04-29"])
def test_end_of_month(start):
    start, end = datetime.date.fromisoformat(start), datetime.date(2028, 2, 29)
    expected = quantlib_schedule(start, end, "1M", "modified following", True)
    assert schedule(start, end, every="monthly", calendar="NYSE", end_of_month=True) == expected


def test_daily_dates_tenors_and_own_holidays():
    calendar = Calendar("NYSE", holidays=["2026-07-07"])
    assert [day.day for day in schedule("2026-07-01", "1W", every="1D", calendar=calendar)] == [2, 6, 8]
    assert len(schedule("2026-06-04", "2028-06-05", every="3M", calendar="NYSE")) == 8


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"calendar": "Narnia"}, "no calendar named"),
        ({"every": "0M"}, "every must be"),
        ({"every": 0.25}, "every must be"),
        ({"roll": "next"}, "roll must be"),
        ({"maturity": "2025-01-01"}, "after the start"),
        ({"start": "2010-01-01", "calendar": "XETR"}, "known from"),
    ],
)
def test_bad_schedules_are_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        schedule(**{"start": "2026-01-05", "maturity": "2027-01-05", "every": "3M"} | changes)


def test_holidays_are_loaded_only_for_an_exchange():
    code = "import pricer, sys; pricer.schedule('2026-01-05', '1Y', every='3M'); assert 'holidays' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
