import datetime

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import pricer


@pytest.mark.parametrize(
    ("when", "today", "years"),
    [
        ("6M", None, 0.5),
        ("2w", None, 14 / 365),
        ("1M", "2026-01-31", 28 / 365),
        (datetime.date(2029, 1, 1), "2028-01-01", 366 / 365),
    ],
)
def test_years(when, today, years):
    assert pricer.years(when, today) == years


def test_a_curve_discounts_as_quantlibs_log_linear_one():
    days, rates = np.array([73, 365, 1825]), np.array([0.01, 0.025, -0.004])
    today = ql.Date(1, 1, 2026)
    factors = np.exp(-rates * days / 365)
    theirs = ql.DiscountCurve([today, *(today + int(day) for day in days)], [1.0, *factors], ql.Actual365Fixed())
    times = np.linspace(0, 5, 41)
    ours = pricer.Market(1, pricer.ZeroCurve(days / 365, rates)).discount(times)
    assert ours == pytest.approx([theirs.discount(time) for time in times], rel=1e-13)


@pytest.mark.parametrize(
    ("when", "years"),
    [
        (np.datetime64("2027-07") - np.datetime64("2027-01"), 181 / 365),
        (np.timedelta64(73, "D"), 0.2),
        (np.timedelta64(73 * 86_400 * 10**9, "ns"), 0.2),
        (np.array(np.timedelta64(2, "W")), 14 / 365),
        (datetime.timedelta(hours=12), 0.5 / 365),
        (pd.Timedelta(days=73), 0.2),
        (np.datetime64("2027-03-15T16:00:00.000000000"), 0.2),
        (pd.Timestamp("2027-03-15 16:00", tz="America/New_York"), 0.2),
        ("20270315", 0.2),
    ],
)
def test_numpys_and_pandas_times(when, years):
    assert pricer.years(when, np.datetime64("2027-01-01")) == pytest.approx(years)


def test_durations_work_wherever_a_time_does():
    months, days = np.array([3, 6], dtype="timedelta64[M]"), pd.to_timedelta([73, 146], unit="D")
    assert pricer.European(100, months[1]).maturity == 0.5
    assert pricer.Asian(100, dates=months).dates == pricer.ZeroCurve(months, [0, 0]).times == (0.25, 0.5)
    assert pricer.Asian(100, dates=pd.Series(days)).dates == pytest.approx((0.2, 0.4))
    assert pricer.Market(1, 0.1).discount(days) == pytest.approx(np.exp([-0.02, -0.04]))
    assert pricer.Market(1, 0.1).discount([months[1], 2]) == pytest.approx(np.exp([-0.05, -0.2]))


@pytest.mark.parametrize(
    "call",
    [
        lambda: pricer.years(20270630, "2027-01-01"),
        lambda: pricer.years("20270630"),
        lambda: pricer.years(np.datetime64("2027-06"), "2027-01-01"),
        lambda: pricer.years(np.timedelta64(6)),
        lambda: pricer.years(np.timedelta64("NaT", "D")),
        lambda: pricer.years(pd.NaT, "2027-01-01"),
        lambda: pricer.years(pd.Period("2027-06"), "2027-01-01"),
        lambda: pricer.years(np.True_),
        lambda: pricer.Asian(100, dates=pd.date_range("2027-01-01", periods=2)),
        lambda: pricer.Asian(100, dates=pd.DataFrame({1: [0.5], 2: [0.7]})),
        lambda: pricer.Asian(100, 1, dates=np.timedelta64(3, "M")),
        lambda: pricer.European(np.array([3], dtype="timedelta64[M]"), 1),
        lambda: pricer.Market(1).discount(np.datetime64("2027-01-01")),
    ],
)
def test_what_could_be_misread_is_refused(call):
    with pytest.raises(ValueError, match=r"must be|needs today|no time"):
        call()
