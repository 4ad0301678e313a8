import datetime

import numpy as np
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
