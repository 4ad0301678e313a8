import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pricer

SPOT = np.array([[110.0, 88, 99], [80, 96, 120]])


def value(payoff):
    paths = pricer.Paths(np.array([1.0, 2, 3]), SPOT, SPOT * 0, SPOT * 0)
    return pricer.Formula(payoff, 3, dates=3).present_value(paths, pricer.Market(100))


@pytest.mark.parametrize(
    ("payoff", "expected"),
    [
        ("maximum(mean - 98.9, 0)", [0.1, 0]),
        ("max(s1, S2, 100) - min(max, 115) + min", [88, 65]),
        ("last / s0 - first", [-109.01, -78.8]),
        ("geometric_mean ** 3", SPOT.prod(axis=1)),
        ("realized_variance", (np.diff(np.log(SPOT), prepend=np.log(100)) ** 2).sum(axis=1) / 3),
        ("(s1 > 100) + (s2 < 100) - (s3 == 120)", [2, 0]),
        ("90 < s2 < 100 or not s1 < 200", [0, 1]),
        ("(s1 > 100) & ~(s3 > 100)", [1, 0]),
        ("where(last > 100, 1, -1) + (5 if min > 85 else 0)", [4, 1]),
        ("floor(sqrt(abs(-last))) + ceil(log(exp(0.5)))", [10, 11]),
        ("  1 / 2\n + max(1, 2)", [2.5, 2.5]),
        ("(2 > 1) * last + (not 2 > 1)", [99, 120]),
    ],
)
def test_values(payoff, expected):
    assert value(payoff) == pytest.approx(expected)


@pytest.mark.parametrize(
    "payoff",
    [
        "__import__('os')",
        "open('file')",
        "last.real",
        "last[0]",
        "(lambda: 1)()",
        "[x for x in (1,)]",
        "(x := 1)",
        "'text'",
        "f'{last}'",
        "1j",
        "maximum(*last)",
        "maximum(last, b=1)",
        "sum(last)",
        "last; last",
        "last @ last",
        "last is last",
        "\0",
    ],
)
def test_only_arithmetic_is_let_through(payoff):
    with pytest.raises(ValueError, match=r"^payoff "):
        pricer.Formula(payoff, 1)


@pytest.mark.parametrize(
    ("payoff", "message"),
    [
        ("maximum(last - 100, 0", "not a formula"),
        ("", "not a formula"),
        ("average - 100", "names 'average'"),
        ("s4", "s0 to s3"),
        ("last ^ 2", r"write \*\*"),
        ("last > 100 & min > 80", "needs a comparison"),
        ("9 ** 9 ** 9", "cannot be evaluated"),
        ("1 / 0", "cannot be evaluated"),
        ("-" * 5000 + "1", "nested too deeply"),
        ("1+" * 6000 + "1", "at most 10,000 characters"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named(payoff, message):
    with pytest.raises(ValueError, match=message):
        value(payoff)


def test_a_payoff_that_is_not_finite_has_no_price():
    with pytest.raises(ValueError, match="NaN or infinite"):
        pricer.price(pricer.Formula("log(last - 100)", 1), pricer.Heston(0.04, 1, 0.04, 0.3, 0), pricer.Market(100))


@given(st.lists(st.sampled_from([*"()+-*/<>&|~,12 ", "**", "last", "max", "where", " and ", "not "]), max_size=12))
def test_any_text_is_a_formula_or_a_value_error(pieces):
    try:
        assert value("".join(pieces)).shape == (2,)
    except ValueError as error:
        assert str(error).startswith("payoff ")


def test_a_division_is_exact():
    spot = np.arange(1.0, 2001)[:, None]
    paths = pricer.Paths(np.ones(1), spot, spot, spot)
    for level in (49, 103, 107, 161):
        paid = pricer.Formula(f"min(last, {level}) / {level} >= 1", 1).present_value(paths, pricer.Market(100))
        assert np.array_equal(paid, spot[:, 0] >= level)


def test_a_formula_may_name_every_date_of_a_long_schedule():
    count = 1700
    spot = np.random.default_rng(0).lognormal(size=(3, count))
    formula = pricer.Formula("+".join(f"s{n + 1}" for n in range(count)), 1, dates=count)
    paths = pricer.Paths(np.array(formula.dates), spot, spot, spot)
    assert formula.present_value(paths, pricer.Market(1)) == pytest.approx(spot.sum(axis=1))


def test_a_constant_condition_joins_the_others():
    assert value("(1>2) or last>100").tolist() == [0, 1]


def test_an_undefined_value_is_not_hidden_by_a_maximum():
    assert np.isnan(value("maximum(log(last - 200), 0)")).all() and np.isnan(value("min(0, sqrt(-last))")).all()
    assert value("where(last > 100, log(last - 100), 0)") == pytest.approx([0, np.log(20)])


@pytest.mark.parametrize("payoff", ["last # - 100", "max(last - 1,000, 0)"])
def test_what_python_would_read_another_way_is_refused(payoff):
    with pytest.raises(ValueError, match="cannot hold"):
        value(payoff)


_TERMS = st.recursive(
    st.sampled_from(["s1", "s2", "s3", "3.0", "0.7", "103.0"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(["({}+{})", "({}-{})", "({}*{})", "({}/(1+abs({})))", "max({},{})", "({}>={})"]),
        inner,
        inner,
    ),
)


@given(_TERMS)
def test_a_formula_gives_the_bits_that_python_gives(payoff):
    expected = [eval(payoff, dict(zip(("s1", "s2", "s3"), row, strict=True))) for row in SPOT.tolist()]
    assert value(payoff).tolist() == expected
