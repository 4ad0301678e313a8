import dataclasses
import subprocess
import sys

import pytest

import pricer
from pricer.cli.flags.product_options import product_fields
from pricer.products.registry import PRODUCTS, FieldError, product_from_text


def build(name, spot=100, **fields):
    return product_from_text(name, fields, spot=spot, today="2026-01-01")


def test_the_flags_are_the_products_fields():
    fields = {item.name for product in PRODUCTS.values() for item in dataclasses.fields(product)}
    assert fields | {"product"} == set(product_fields())


def test_the_flags_load_without_numba():
    code = "import sys, pricer.cli.flags.product_options; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.filterwarnings("ignore:strike is a variance")
def test_text_as_users_type_it():
    assert build(None) == pricer.European(100, 1)
    assert build("", payoff="last", strike=" ") == pricer.Formula("last", 1)
    assert build("Asian", strike="90; 110", type="PUT") == pricer.Asian([90, 110], 1, dates=12, type="put")
    assert build("asian", strike="floating", dates="73D, 2027-01-01") == pricer.Asian(None, dates=[0.2, 1])
    assert build("asian", dates="73D,", maturity="1") == pricer.Asian(100, 1, dates=[0.2])
    assert build("barrier", upper="1e3", digital="yes") == pricer.Barrier(100, 1, upper=1000, digital=True)
    assert build("forward_start", start="0.5", moneyness="90% 110%") == pricer.ForwardStart(0.5, 1, [0.9, 1.1])
    assert build("digital", spot=0.03, strike="-0.5%,3.5%") == pricer.Digital([-0.005, 0.035], 1)
    assert build("variance-swap", strike="4%", dates="continuous") == pricer.VarianceSwap(0.04, 1)
    assert product_from_text("cliquet", {"--local-cap": "2%"}, spot=1) == pricer.Cliquet(1, dates=12, local_cap=0.02)


@pytest.mark.parametrize(
    ("name", "fields", "field", "message"),
    [
        ("rainbow", {}, "product", "must be one of european"),
        ("european", {"dates": "12"}, "dates", "does not apply"),
        ("asian", {"payoff": "last"}, "payoff", "does not apply"),
        ("asian", {"dates": "1M"}, "dates", "could mean either"),
        ("asian", {"dates": "1,2", "maturity": "1"}, "dates", "after the maturity"),
        ("asian", {"dates": "2025-06-30,2026-06-30"}, "dates", "after today"),
        ("asian", {"strike": "90,,100"}, "strike", "must be a number"),
        ("digital", {"strike": "floating"}, "strike", "must be a number"),
        ("digital", {"maturity": "soon"}, "maturity", "a tenor"),
        ("barrier", {"upper": "120%"}, "upper", "not a percent"),
        ("barrier", {"upper": "nan"}, "upper", "finite"),
        ("barrier", {"lower": "120", "upper": "110"}, "lower", "below upper"),
        ("forward-start", {}, "start", "is needed"),
        ("autocallable", {"coupon": "2%", "memory": "maybe"}, "memory", "one of yes"),
        ("formula", {"payoff": "dates + 1"}, "payoff", "names 'dates'"),
    ],
)
def test_an_error_names_its_field(name, fields, field, message):
    with pytest.raises(FieldError, match=message) as caught:
        build(name, **fields)
    assert caught.value.field == field


def test_from_the_command_line(run):
    flags = "--product autocallable --maturity 2Y --dates 4 --coupon 3% --coupon-barrier 80% --memory --knock-in 0.6"
    printed = run(f"heston --v0 0.04 --kappa 1 --theta 0.04 --xi 0.5 --rho -0.7 {flags} --paths 2048 --format json")
    note = pricer.Autocallable(2, dates=4, coupon=0.03, coupon_barrier=0.8, memory=True, knock_in=0.6)
    result = pricer.price(note, pricer.Heston(0.04, 1, 0.04, 0.5, -0.7), pricer.Market(100), paths=2048)
    assert printed.json["results"][0]["price"] == result.price


def test_a_variance_strike_is_not_taken_for_a_volatility():
    with pytest.warns(pricer.PricingWarning, match=r"write 0\.04"):
        build("variance-swap", strike="20%")
    with pytest.warns(pricer.PricingWarning, match=r"volatility of 30%, write 0\.09"):
        build("variance-option", strike="30")


def test_a_past_date_is_named():
    with pytest.raises(FieldError, match=r"got 2026-12-04.*past-fixings"):
        product_from_text("asian", {"dates": "2026-12-04,2027-02-04"}, spot=100, today="2027-01-04")
