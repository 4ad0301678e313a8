"""Every row of heston_exotics.csv, within its tolerance and three standard errors."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest

import pricer
from tests.published import rows

ROWS = rows("heston_exotics.csv")
LOW_BIAS = 0.003  # Allowed to a fitted exercise rule.


def setting(row):
    diffusion = [row[name] for name in ("v0", "kappa", "theta", "xi", "rho")]
    jumps = [row[name] for name in ("jump_intensity", "jump_mean_log", "jump_vol")]
    model = pricer.Bates(*diffusion, *jumps) if row["jump_intensity"] else pricer.Heston(*diffusion)
    return model, pricer.Market(row["spot"], row["rate"], row["dividend"])


def strips(*products):
    """Rows that differ only in the strike, so that one run prices them."""

    def contract(row):
        return str([value for name, value in row.items() if name not in ("strike", "value", "tolerance", "notes")])

    chosen = sorted((row for row in ROWS if row["product"].startswith(products)), key=contract)
    groups = [list(group) for _, group in groupby(chosen, key=contract)]
    names = ["{case}-{product}-S{spot:g}-T{maturity:.2g}-n{n_dates}".format(**group[0]) for group in groups]
    return pytest.mark.parametrize("strip", groups, ids=names)


def column(strip, name):
    return np.array([row[name] or 0.0 for row in strip])


def check(product, strip, paths, tolerance=None, low_bias=0.0, scale=1.0):
    result = pricer.price(product, *setting(strip[0]), paths=paths, threads=1)
    value = column(strip, "value")
    error = result.price * scale - value
    allowed = (column(strip, "tolerance") if tolerance is None else tolerance) + 3 * result.stderr * scale
    assert np.all(error <= allowed), (error, allowed)
    assert np.all(-error <= allowed + low_bias * value), (error, allowed)


def test_every_row_has_a_test():
    kinds = ("asian_geometric_", "asian_arithmetic", "barrier", "forward", "variance", "american", "bermudan", "bates")
    assert all(row["product"].startswith(kinds) for row in ROWS)


@strips("asian_geometric_discrete")
def test_weekly_geometric_asian(strip):
    maturity, count = strip[0]["maturity"], int(strip[0]["n_dates"])
    dates = maturity - 7 / 365 * np.arange(count)[::-1]
    asian = pricer.Asian(column(strip, "strike"), maturity, dates=dates, average="geometric")
    check(asian, strip, 2**15)


@strips("asian_geometric_discrete")
def test_weekly_rows_are_exact_on_a_year_of_52_weeks(strip):
    """The rows' wide tolerances cover a guessed schedule of 7 / 365. Fixings at i / 52 give the printed digits."""
    count = int(strip[0]["n_dates"])
    maturity = 1 / 12 if count == 4 else count / 52
    asian = pricer.Asian(column(strip, "strike"), maturity, dates=count, average="geometric")
    assert pricer.reference_price(asian, *setting(strip[0])) == pytest.approx(column(strip, "value"), abs=1e-4)


@strips("asian_geometric_continuous")
def test_continuous_geometric_asian(strip):
    maturity = strip[0]["maturity"]
    midpoints = (np.arange(50) + 0.5) / 50 * maturity
    check(pricer.Asian(column(strip, "strike"), maturity, dates=midpoints, average="geometric"), strip, 2**16)


@strips("asian_arithmetic")
def test_arithmetic_asian(strip):
    check(pricer.Asian(column(strip, "strike"), strip[0]["maturity"], dates=strip[0]["n_dates"]), strip, 2**15)


@strips("barrier")
def test_barrier(strip):
    row = strip[0]
    barrier = pricer.Barrier(
        column(strip, "strike"),
        row["maturity"],
        lower=row["lower_barrier"],
        upper=row["upper_barrier"],
        knock=row["product"].rpartition("_")[2],
        rebate=row["rebate"],
        digital=row["type"] == "digital_call",
    )
    check(barrier, strip, 2**15 if row["maturity"] > 1 else 2**17)


@strips("forward_start")
def test_forward_start(strip):
    option = pricer.ForwardStart(strip[0]["start_time"], strip[0]["maturity"], column(strip, "strike"))
    check(replace(option, moneyness=option.moneyness[:-1]), strip[:-1], 2**17)
    # Few paths reach the last strike, so its sample is too skewed for a standard error until there are more.
    check(replace(option, moneyness=option.moneyness[-1]), strip[-1:], 2**20)
    assert pricer.reference_price(option, *setting(strip[0])) == pytest.approx(column(strip, "value"), abs=1e-7)


@strips("variance_swap")
def test_variance_swap(strip):
    row = strip[0]
    swap = pricer.VarianceSwap(maturity=1, dates=row["n_dates"], returns="simple" if row["n_dates"] else "log")
    growth, rounding = np.exp(row["rate"]), 0.5e-5
    check(swap, strip, 2**15, tolerance=rounding, scale=growth)
    assert pricer.reference_price(swap, *setting(row)) * growth == pytest.approx(row["value"], abs=rounding)


@strips("bermudan")
def test_bermudan(strip):
    put = pricer.Bermudan(column(strip, "strike"), strip[0]["maturity"], dates=strip[0]["n_dates"], type="put")
    check(put, strip, 2**16, low_bias=LOW_BIAS)


@strips("american")
def test_american(strip):
    check(pricer.American(column(strip, "strike"), strip[0]["maturity"], "put"), strip, 2**16, low_bias=0.001)


@strips("bates")
def test_bates(strip):
    check(pricer.European(column(strip, "strike"), strip[0]["maturity"]), strip, 2**16, tolerance=0.5e-4)
