import datetime
import pickle
import re
import warnings
from dataclasses import asdict, astuple, replace

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

import pricer
from pricer import European, Heston, Market, PricingWarning, Quotes, calibrate, implied_vol
from pricer.analytic import black
from pricer.models.fitted import fitted_expiries, warn_if_outside_fit
from tests.published import DATA

STRIKES, TIMES, SIGNS = np.arange(80.0, 121, 5), np.array([[0.25], [1.0]]), np.array([1, -1])[:, None, None]
VOLS = 0.2 - 0.1 * np.log(STRIKES / 100) + 0.3 * np.log(STRIKES / 100) ** 2

pytestmark = pytest.mark.filterwarnings("error::pricer.market.PricingWarning")


def chain(half_spread=0.002, bump=0.0, rate=0.0, **more):
    """Calls and puts on a forward of 100, whose bids and asks are `half_spread` of volatility from the smile."""
    bid, ask = (
        np.exp(-rate * TIMES) * black.price(100, STRIKES, (VOLS + bump + side * half_spread) * np.sqrt(TIMES), SIGNS)
        for side in (-1, 1)
    )
    return Quotes(STRIKES, TIMES, **{"type": np.where(SIGNS > 0, "call", "put"), "bid": bid, "ask": ask} | more)


def sabr(quotes, **options):
    return calibrate("sabr", quotes, **{"fix": {"beta": 1}} | options)


def test_the_surface_keeps_the_spread_and_the_fit_counts_what_is_inside():
    fit = sabr(chain())
    np.testing.assert_allclose([fit.surface.bid_vol, fit.surface.ask_vol], np.tile([VOLS - 0.002, VOLS + 0.002], 2))
    assert fit.inside_spread == 1 and fit.use == "bid-ask"
    assert sabr(chain(bump=0.006 * (STRIKES == 100))).inside_spread == pytest.approx(8 / 9)
    assert sabr(Quotes(STRIKES, 1, implied_vol=VOLS), spot=100).inside_spread is None


@pytest.mark.parametrize(
    "limits", [{"maturities": ("6M", None), "moneyness": (0.9, 1.1)}, {"maturities": "1Y:2Y", "moneyness": "90%:1.1"}]
)
def test_maturities_and_moneyness(limits):
    fit = sabr(chain(), **limits)
    assert fit.surface.strike.tolist() == [90, 95, 100, 105, 110] and set(fit.surface.maturity) == {1}
    assert (fit.skipped["outside the chosen maturities"], fit.skipped["outside the chosen moneyness"]) == (18, 8)


def test_a_wide_spread_counts_for_less():
    is_wide = STRIKES == 100
    quotes = chain(np.where(is_wide, 0.022, 0.002), bump=0.02 * is_wide)
    equal, weighted = (sabr(quotes, weights=kind) for kind in ("equal", "spread"))
    assert weighted.inside_spread == 1 and equal.inside_spread < 0.5


def test_vega_weights_fit_the_prices_better():
    equal, weighted = (calibrate("heston", DATA / "dax_2002.csv", spot=4468.17, weights=w) for w in ("equal", "vega"))
    misses = [
        np.linalg.norm(replace(f.surface, vol=f.model_vol).time_values() - f.surface.time_values())
        for f in (equal, weighted)
    ]
    assert misses[1] < 0.8 * misses[0] and weighted.rmse_vol > equal.rmse_vol


@pytest.mark.parametrize(
    ("quotes", "options", "message"),
    [
        (chain(), {"use": "vol"}, "--use vol finds nothing"),
        (chain(), {"use": "price"}, "--use price finds nothing"),
        (Quotes(STRIKES, 1, implied_vol=VOLS, spot=100), {"use": "bid-ask"}, "--column bid="),
        (Quotes(STRIKES, 1, implied_vol=VOLS, spot=100), {"weights": "spread"}, "needs bids and asks"),
        (chain(), {"weights": "gamma"}, "one of equal, spread, vega"),
        (chain(), {"maturities": "2Y:1M"}, "lower end first"),
        (chain(), {"maturities": "1M"}, "as in 1M:2Y"),
        (chain(), {"maturities": "5Y:"}, "outside the chosen maturities: 36"),
        (chain(), {"moneyness": (70, 130)}, "write 0.7"),
    ],
)
def test_a_choice_is_obeyed_or_refused(quotes, options, message):
    with pytest.raises(ValueError, match=message):
        sabr(quotes, **options)


def test_a_quote_with_no_volatility_is_left_out_when_volatilities_are_asked_for():
    prices = black.price(100, STRIKES, VOLS, 1)
    quotes = Quotes(STRIKES, 1, type="call", price=prices, implied_vol=np.where(STRIKES == 90, np.nan, VOLS), spot=100)
    assert (sabr(quotes).quotes_used, sabr(quotes, use="vol").quotes_used) == (9, 8)


IN_COINS = replace(chain(), bid=chain().bid / 100, ask=chain().ask / 100, forward=100)
RATES = np.linspace(0.02, 0.06, 9)


@pytest.mark.parametrize(
    ("quotes", "options", "message"),
    [
        (IN_COINS, {}, "below intrinsic value.*--column"),
        (chain(implied_vol=1.3 * VOLS), {}, "far from the quotes' own.*--use"),
        (chain(), {"spot": 140}, "far from the first forward.*--spot"),
        (chain(), {"spot": 102}, "stale: give --spot"),
        (chain(), {"spot": 100, "dividend": 0.06}, "calls and puts imply 100.*--dividend"),
        (chain(rate=-0.04), {}, "probably American.*--rate"),
        (Quotes(STRIKES, 1, implied_vol=[VOLS, 1.1 * VOLS], spot=100), {}, "two values.*--where"),
        (Quotes(RATES, 1, implied_vol=VOLS / 20, forward=0.04), {}, "look normal.*--column normal_vol"),
        (Quotes(100 * RATES, 1, normal_vol=VOLS / 20, forward=4), {}, "different units.*--column"),
        (
            Quotes(STRIKES, 1, implied_vol=0.2 - 0.4 * np.log(STRIKES / 100), spot=100),
            {"fix": {"nu": 0.1, "beta": 1}},
            "bound of rho.*--fix",
        ),
    ],
)
def test_an_absurd_reading_is_doubted(quotes, options, message):
    with warnings.catch_warnings(record=True, action="always") as caught:
        sabr(quotes, **options)
    assert any(re.search(message, str(warning.message)) for warning in caught)


def test_a_v0_that_the_quotes_do_not_show_is_doubted():
    model, market = Heston(1e-4, 25, 0.05, 1.5, -0.7), Market(100)
    options = [European(STRIKES, time) for time in (0.7, 0.75)]
    vols = [implied_vol(pricer.reference_price(option, model, market), option, market) for option in options]
    with pytest.warns(PricingWarning, match="--fix v0="):
        calibrate(
            "heston", Quotes(STRIKES, [[0.7], [0.75]], implied_vol=vols), spot=100, fix={"kappa": 25, "theta": 0.05}
        )


@pytest.mark.filterwarnings("ignore:Put-call parity")
def test_the_exercise_style_is_noted():
    assert "taken as European" in sabr(chain()).notes[0]
    assert not any("European" in note for note in sabr(chain(exercise_style="european")).notes)
    american = sabr(chain(rate=-0.005, exercise_style="american"))
    assert "American" in american.notes[0] and american.at(1)[1].discount(1) == 1


def test_a_fitted_model_remembers_its_expiries(tmp_path):
    fit = calibrate("heston", DATA / "dax_2002.csv", spot=4468.17, maturities="1M:1Y")
    fit.save(tmp_path / "model.json")
    for model in (fit.model, pricer.read_model(tmp_path / "model.json").at()[0], pickle.loads(pickle.dumps(fit.model))):
        assert fitted_expiries(model) == tuple(np.unique(fit.surface.maturity)) and len(asdict(model)) == 5
        warn_if_outside_fit(model, 1.5)
        for maturity, word in ((7 / 365, "short"), (5, "long")):
            with pytest.warns(PricingWarning, match=f"fitted to expiries from 0.112 .* this {word}"):
                warn_if_outside_fit(model, maturity)
    warn_if_outside_fit(Heston(*astuple(fit.model)), 100)

    sabr(chain()).save(tmp_path / "smiles.json")
    assert fitted_expiries(pricer.read_model(tmp_path / "smiles.json").at(1)[0]) == (1,)


@pytest.mark.parametrize(
    "maturity",
    [
        np.array(["2026-05-14", "2027-03-02"], dtype="datetime64[ns]"),
        np.array([73, 365], dtype="timedelta64[D]").astype("timedelta64[ns]"),
        [np.timedelta64(73, "D"), np.timedelta64(12, "M")],
        [np.timedelta64(73, "D"), 1],
        [datetime.timedelta(73), "1Y"],
    ],
)
def test_dates_and_durations_are_never_taken_for_counts(maturity):
    assert Quotes(100, maturity, implied_vol=0.2, today="2026-03-02").maturity == pytest.approx([0.2, 1])


def test_a_date_is_no_strike():
    with pytest.raises(ValueError, match="strike must be a number"):
        Quotes(np.array(["2026-05-14"], dtype="datetime64[D]"), 1, implied_vol=0.2)


@given(st.floats(0.1, 1.5), st.floats(0.2, 5), st.sampled_from(["call", "put"]))
def test_implied_vol_inverts_quantlibs_black_formula(vol, time, kind):
    market, strikes = Market(100, 0.03, 0.01), [90.0, 100, 115]
    side, forward, discount = getattr(ql.Option, kind.title()), market.forward(time), market.discount(time)
    prices = [ql.blackFormula(side, strike, forward, vol * time**0.5, discount) for strike in strikes]
    vols = implied_vol([prices, prices], European(strikes, time, kind), market)
    assert vols == pytest.approx(np.full((2, 3), vol), rel=1e-7)
    assert isinstance(implied_vol(prices[0], European(90, time, kind), market), float)


def test_implied_vol_says_where_there_is_none():
    with pytest.warns(PricingWarning, match="2 of 3 prices"):
        np.testing.assert_array_equal(implied_vol([5, 10, 101], European(90, 1), Market(100)), [np.nan, 0, np.nan])
    for arguments, message in (
        ((1, pricer.Digital(100, 1), Market(100)), "European"),
        (([1, 2], European([90, 100, 110], 1), Market(100)), "broadcast"),
        ((1, European(1, 1), Market(-1)), "positive forward"),
    ):
        with pytest.raises(ValueError, match=message):
            implied_vol(*arguments)


def test_a_vast_rate_from_parity_is_doubted():
    with pytest.warns(PricingWarning, match="implies a rate of 40.0%"):
        sabr(chain(rate=0.4))
    sabr(chain(rate=0.4), rate=0.4)
