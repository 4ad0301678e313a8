"""The 7L Heston scheme against published prices, QuantLib, and the exact moments."""

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

import pricer
from pricer.models.presets import PRESETS
from pricer.models.smile import Smile
from tests.published import rows

FLAT = pricer.Market(100.0)


def contract(row):
    model = pricer.Heston(*(row[name] for name in ("v0", "kappa", "theta", "xi", "rho")))
    market = pricer.Market(row["spot"], row["rate"], row["dividend"])
    return pricer.European(row["strike"], row["maturity"], row["type"]), model, market


def basis_point(option, model, market, price):
    smile = Smile(model, market, option.maturity)
    return smile.basis_point(smile.implied_vol(price, option.strike, 1 if option.type == "call" else -1), option.strike)


def within_two_deviations(row):
    option, model, market = contract(row)
    distance = abs(np.log(option.strike / market.forward(option.maturity)))
    return distance <= 2 * np.sqrt(model.total_variance(option.maturity))


def quantlib_puts(model, strikes, days):
    today = ql.Settings.instance().evaluationDate
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    spot = ql.QuoteHandle(ql.SimpleQuote(100.0))
    process = ql.HestonProcess(curve, curve, spot, model.v0, model.kappa, model.theta, model.xi, model.rho)
    engine = ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-11, 10**7)
    prices = []
    for strike in strikes:
        put = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, strike), ql.EuropeanExercise(today + days))
        put.setPricingEngine(engine)
        prices.append(put.NPV())
    return np.array(prices)


def markets(count, seed):
    """The range that the scheme promises, with each scale drawn evenly in its log."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        *scales, days = np.exp(rng.uniform(*np.log([(0.01, 0.1, 0.01, 0.05, 7), (0.4, 16, 0.4, 3, 7300)])))
        yield pricer.Heston(*scales, rho=rng.uniform(-0.95, 0.3)), int(days)


def errors_bp(model, days, steps, paths):
    """Errors and standard errors against QuantLib, out to two standard deviations, where a price has a volatility."""
    maturity = days / 365
    strikes = 100 * np.exp(np.sqrt(model.total_variance(maturity)) * np.arange(-2, 3))
    option, exact = pricer.European(strikes, maturity, "put"), quantlib_puts(model, strikes, days)
    result = pricer.price(option, model, FLAT, steps=steps, paths=paths)
    assert result.steps == steps
    resolved = exact - np.maximum(strikes - 100, 0) > 1e-5
    unit = basis_point(option, model, FLAT, exact)[resolved]
    return (result.price - exact)[resolved] / unit, result.stderr[resolved] / unit


@pytest.mark.parametrize("row", [row for row in rows("heston_european.csv") if within_two_deviations(row)])
def test_published_prices_in_one_step(row):
    option, model, market = contract(row)
    result = pricer.price(option, model, market, paths=2**19)
    assert result.steps == 1
    assert abs(result.price - row["price"]) < basis_point(option, model, market, row["price"])


@pytest.mark.parametrize("steps", [1, 12])
@pytest.mark.parametrize("row", rows("heston_edge.csv"), ids=lambda row: row["case"])
def test_edges(row, steps):
    result = pricer.price(*contract(row), steps=steps, paths=2**18)
    assert result.stderr < 2e-4 * row["spot"]
    assert abs(result.price - row["price"]) < 4 * result.stderr + 2e-6 * row["spot"]


@pytest.mark.parametrize("rho", [-1, 1])
def test_perfect_correlation(rho):
    model, option = pricer.Heston(0.04, 2, 0.04, 0.3, rho), pricer.European([85, 100, 120], 1)
    assert pricer.price(option, model, FLAT).price == pytest.approx(
        pricer.reference_price(option, model, FLAT), abs=3e-3
    )


def test_no_variance_at_all():
    result = pricer.price(pricer.European([90, 110], 1), pricer.Heston(0, 1, 0, 0.5, -0.5), FLAT, steps=3)
    assert result.price == pytest.approx([10, 0], abs=1e-6)


@pytest.mark.parametrize(("steps", "paths", "count"), [(1, 2**19, 60), (12, 2**19, 20), (252, 2**17, 6)])
def test_bias_is_within_a_basis_point_of_quantlib(steps, paths, count):
    errors, noise = np.hstack([errors_bp(model, days, steps, paths) for model, days in markets(count, seed=steps)])
    assert np.median(noise) < 0.5 if steps < 252 else np.median(noise) < 1.5
    assert (np.abs(errors) < 1 + 3 * noise).all()


@pytest.mark.parametrize("steps", [1, 2])
@pytest.mark.parametrize(
    ("parameters", "days"),
    [((0.4, 0.1, 0.01, 3, 0), 73), ((0.352, 0.77, 0.03, 1.6, -0.79), 1146), ((0.4, 0.1, 0.01, 3, -0.95), 365)],
)
def test_laws_with_two_modes(parameters, days, steps):
    errors, _ = errors_bp(pricer.Heston(*parameters), days, steps, paths=2**21)
    assert np.abs(errors).max() < 1


@pytest.mark.parametrize(
    "parameters", [(0.04, 400, 0.04, 12, -0.7), (2.5, 1e-3, 2.5, 8, -0.5), (1e-5, 3, 1e-5, 1e-3, 0.9)]
)
def test_far_outside_the_usual_range(parameters):
    model, option = pricer.Heston(*parameters), pricer.European(100, 2, "put")
    result, exact = pricer.price(option, model, FLAT, steps=3, paths=2**19), pricer.reference_price(option, model, FLAT)
    assert abs(result.price - exact) < basis_point(option, model, FLAT, exact) + 3 * result.stderr


@pytest.mark.parametrize("preset", ["andersen-I", "dax", "paper-V"])
def test_the_discounted_spot_is_a_martingale(preset):
    model, market, maturity = PRESETS[preset]
    times = np.linspace(0, maturity, 5)[1:]
    spot = pricer.simulate(model, market, times, steps=252, paths=2**17, random="sobol").spot / market.forward(times)
    groups = spot.reshape(-1, 32, 4).mean(axis=0)
    noise = groups.std(axis=0, ddof=1) / np.sqrt(32)
    assert noise.max() < 1e-3
    assert (np.abs(groups.mean(axis=0) - 1) < 4 * noise).all()


def test_uneven_steps_share_tables_without_bias():
    """The steps differ by up to a factor of six. The forward start sees one of them alone."""
    model = pricer.Heston(0.09, 12, 0.06, 1.5, -0.9)
    times = np.cumsum([0.3, 0.008, 0.05, 0.02, 0.088, 0.1, 0.094])

    class LastPeriod:
        def dates(self):
            return times

        def present_value(self, paths, market):
            return np.maximum(paths.spot[:, -2] - paths.spot[:, -1], 0)

    exact = pricer.reference_price(pricer.ForwardStart(start=times[-2], maturity=times[-1], type="put"), model, FLAT)
    result = pricer.price(LastPeriod(), model, FLAT, paths=2**22)
    assert abs(result.price - exact) < 1e-4 * 40 * np.sqrt(0.094) + 2 * result.stderr


def test_piecewise_parameters_and_curves():
    model = pricer.PiecewiseHeston(
        0.04, [0.5, 1.2, 3], [3, 1, 0.5], [0.03, 0.06, 0.09], [1.0, 0.6, 0.3], [-0.8, -0.5, 0.1]
    )
    market = pricer.Market(100, pricer.ZeroCurve([1, 2], [0.01, 0.04]), pricer.ZeroCurve(["6M", "5Y"], [0.03, 0.01]))
    option = pricer.European([70, 100, 140], 2)
    result, exact = pricer.price(option, model, market, paths=2**19), pricer.reference_price(option, model, market)
    assert result.steps == 3
    assert (np.abs(result.price - exact) < basis_point(option, model, market, exact)).all()


def scales(low, high):
    return st.just(0.0) | st.floats(np.log(low), np.log(high)).map(np.exp)


@given(scales(1e-8, 2), scales(1e-6, 200), scales(1e-8, 2), scales(1e-9, 12), st.floats(-1, 1), scales(1e-7, 40))
def test_paths_are_finite_and_keep_their_signs(v0, kappa, theta, xi, rho, step):
    times = max(step, 1e-7) * np.array([1, 2, 2.001, 4])
    paths = pricer.simulate(pricer.Heston(v0, kappa, theta, xi, rho), FLAT, times, paths=2048)
    assert np.isfinite([paths.spot, paths.variance, paths.integrated_variance]).all()
    assert (paths.spot > 0).all()
    assert (paths.variance >= 0).all()
    assert (np.diff(paths.integrated_variance, prepend=0) >= 0).all()


@pytest.mark.parametrize(
    ("model", "maturity"),
    [
        (pricer.Heston(0.017, 0, 0.12, 2.33, -0.25), 6.5),
        (pricer.Heston(0.0076, 0, 0, 0.636, 0.02), 15),
        (pricer.Heston(0.0093, 0.12, 0.0023, 3.94, 0.44), 7.1),
        (pricer.Heston(0.1, 0.2, 0.0015, 8.6, 0.43), 10),
    ],
)
def test_a_variance_that_zero_all_but_absorbs(model, maturity):
    put, market = pricer.European(100, maturity, "put"), pricer.Market(100)
    result = pricer.price(put, model, market, paths=2**20)
    basis_point = 1e-4 * 100 * np.sqrt(maturity / (2 * np.pi))
    assert abs(result.price - pricer.reference_price(put, model, market)) < 0.5 * basis_point


@pytest.mark.filterwarnings("ignore:xi = 1000 means")
def test_a_law_wider_than_the_networks_is_refused():
    with pytest.raises(ValueError, match="xi 1000 is too large"):
        pricer.price(pricer.European(100, 1), pricer.Heston(0.05, 0.6, 0.05, 1000, -0.5), pricer.Market(100))


@pytest.mark.parametrize("steps", [1, 2, 12])
def test_two_deviations_up_after_nineteen_years(steps):
    """The strike is 37 forwards, so as a put it would turn an error of 1e-5 in the forward into basis points."""
    model, call, market = (
        pricer.Heston(0.165, 0.226, 0.178, 0.581, -0.592),
        pricer.European(3750, 18.88),
        pricer.Market(100),
    )
    exact, smile = pricer.reference_price(call, model, market), Smile(model, market, 18.88)
    error = pricer.price(call, model, market, steps=steps, paths=2**19).price - exact
    assert abs(error) < smile.basis_point(smile.implied_vol(exact, 3750, 1), 3750)
