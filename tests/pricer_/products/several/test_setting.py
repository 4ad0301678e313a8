"""The model, the markets and the wrappers: what they accept, and what runs on them."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pricer
from pricer import Basket, Correlated, European, Heston, Market, PricingWarning, WorstOf
from pricer.files import path_file
from pricer.files.correlations import read_correlations
from pricer.models.presets import PRESETS
from tests.published import DATA

HESTON = Heston(0.03, 2, 0.05, 0.9, -0.75)
MODEL = Correlated({"A": HESTON, "B": pricer.Bates(0.05, 1.5, 0.06, 0.5, -0.5, 1.0, -0.1, 0.1)}, 0.8)
MARKETS = {"B": Market(50, 0.03, 0.02), "A": Market(100, 0.03, cash_dividends=[(0.3, 2.0)])}
THREE = dict.fromkeys("ABC", HESTON)
PUT = European(1, 0.5, "put")


class Puts:
    def dates(self):
        return [0.5]

    def present_value(self, paths, market):
        return market.discount(0.5) * np.maximum(market.spot - paths.spot[:, -1], 0)


@pytest.mark.filterwarnings("ignore::pricer.PricingWarning")
@pytest.mark.parametrize(("scheme", "steps"), [("7L", 1), ("7L", None), ("qe", None)])
def test_each_asset_keeps_its_own_law_at_any_step(scheme, steps):
    result = pricer.price(Puts(), MODEL, MARKETS, scheme=scheme, steps=steps, paths=2**16)
    for place, (name, model) in enumerate(MODEL.models.items()):
        alone = pricer.price(European(MARKETS[name].spot, 0.5, "put"), model, MARKETS[name])
        assert abs(result.price[place] - alone.price) < 4 * np.hypot(result.stderr[place], alone.stderr)


@pytest.mark.parametrize(
    ("correlation", "message"),
    [
        (80, "A with B is 80, but must lie between -1 and 1"),
        (-0.7, "at least -0.5"),
        ([[1, 0.5], [0.5, 1]], "3 rows of 3"),
        ([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], "negative eigenvalue"),
        ([[1, 0.5, 0], [0.4, 1, 0], [0, 0, 1]], "other way round it is 0.4"),
        (0.04 * np.eye(3), "not covariances"),
        ({"A": {"A": 1}}, "names do not match"),
        (float("nan"), "correlation"),
    ],
)
def test_a_matrix_is_refused_with_the_reason(correlation, message):
    with pytest.raises(ValueError, match=message):
        Correlated(THREE, correlation)


@pytest.mark.filterwarnings("ignore:The correlation matrix fails by rounding")
@given(st.lists(st.floats(0, 3.14), min_size=3, max_size=12), st.integers(2, 6))
def test_a_rounded_singular_matrix_is_repaired(angles, decimals):
    rounded = np.cos(np.subtract.outer(angles, angles)).round(decimals)
    matrix = Correlated({str(n): HESTON for n in range(len(angles))}, rounded).correlations
    assert np.linalg.eigvalsh(matrix)[0] > -1e-9
    assert np.abs(matrix - rounded).max() <= 2 * 10.0**-decimals


def test_a_repair_is_noted():
    with pytest.warns(PricingWarning, match="repaired"):
        Correlated(THREE, [[1, 0.87, 0.5], [0.87, 1, 0.87], [0.5, 0.87, 1]])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Correlated({"A": HESTON}, 0), "between 2 and 50"),
        (lambda: Correlated({"A": HESTON, "B": pricer.SABR(0.2, 1, 0, 0.5)}, 0), "B: only a Heston, Bates or SLV"),
        (lambda: pricer.price(PUT, MODEL, MARKETS), "Wrap it in WorstOf"),
        (lambda: pricer.price(WorstOf(PUT), HESTON, Market(1)), "Use Correlated"),
        (lambda: pricer.price(WorstOf(PUT), MODEL, Market(1)), "a Market for each of A, B"),
        (lambda: pricer.price(WorstOf(PUT), MODEL, {"A": Market(1), "b": Market(1)}), "market has A, b"),
        (lambda: pricer.price(WorstOf(PUT), MODEL, {"A": Market(1), "B": Market(1, 0.01)}), "rates differ"),
        (lambda: pricer.price(WorstOf(PUT, {"A": 1}), MODEL, MARKETS), "initial has A, and the model has A, B"),
        (lambda: pricer.price(Basket(PUT, {"A": 1, "C": 1}), MODEL, MARKETS), "weights has A, C"),
        (lambda: pricer.price(Basket(pricer.Barrier(1, 1, upper=2), {"A": 2, "B": -1}), MODEL, MARKETS), "negative"),
        (lambda: WorstOf(PUT, {"A": 0, "B": 1}), "initial of A"),
        (lambda: WorstOf(Basket(PUT)), "needs a product on one spot"),
        (lambda: WorstOf(pricer.VarianceSwap(0.04, 1)), "Give it dates"),
    ],
)
def test_what_cannot_work_is_refused_by_name(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_strike_in_an_assets_own_units_is_warned_of():
    with pytest.warns(PricingWarning, match="strike is 100, but the product sees the spots over"):
        pricer.price(WorstOf(European(100, 0.5, "put", payment=0.6)), MODEL, MARKETS, paths=2**11)


def test_an_slv_asset_returns_its_surface_beside_another():
    slv = PRESETS["index"].model
    result = pricer.price(Puts(), Correlated({"A": HESTON, "B": slv}, 0.8), MARKETS, paths=2**16)
    exact = pricer.reference_price(European(50, 0.5, "put"), slv, MARKETS["B"])
    assert abs(result.price[1] - exact) < 4 * result.stderr[1] < 0.01 * exact


def test_the_error_bars_cover_over_seeds():
    note = WorstOf(pricer.Autocallable(0.5, dates=2, coupon=0.02, coupon_barrier=0.9, knock_in=0.85))
    runs = [pricer.price(note, MODEL, MARKETS, paths=2**12, seed=seed, threads=1) for seed in range(60)]
    prices, errors = np.array([(run.price, run.stderr) for run in runs]).T
    assert 0.75 < prices.std(ddof=1) / np.sqrt(np.mean(errors**2)) < 1.25


def test_a_violent_variance_is_warned_of():
    model = Correlated({"A": HESTON, "B": Heston(0.04, 4, 0.04, 2.0, -0.7)}, 0.5)
    with pytest.warns(PricingWarning, match="variance of B .* 100 steps a year"):
        pricer.price(WorstOf(PUT), model, MARKETS, paths=2**11)
    with pytest.warns(PricingWarning, match="variance of .* use 7L"):
        pricer.price(WorstOf(PUT), MODEL, MARKETS, paths=2**11, scheme="qe")


def test_a_note_is_struck_at_the_initial_levels_and_a_ladder_holds_them():
    note, paths = pricer.Autocallable(0.5, dates=2, coupon=0.02, knock_in=0.8), 2**12
    market = {"A": Market(100), "B": Market(50)}
    fallen = pricer.price(WorstOf(note, {"A": 100, "B": 50}), MODEL, {"A": Market(80), "B": Market(40)}, paths=paths)
    ladder = pricer.ladder(WorstOf(note), MODEL, market, spot_moves=[-0.2, 0], vol_moves=[0, 0.05], paths=paths)
    assert ladder.price[0, 0] == pytest.approx(fallen.price, abs=1e-9)
    assert ladder.price[0, 0] < 0.9 < ladder.price[1, 1] < ladder.price[1, 0]


def test_a_book_has_greeks_by_trade_and_asset():
    trades = [pricer.Trade("put", WorstOf(PUT), 2), pricer.Trade("call", Basket(European(1, 0.5)), -1)]
    book = pricer.price_book(trades, MODEL, MARKETS, greeks="delta", paths=2**12)
    alone = pricer.price(trades[0].product, MODEL, MARKETS, greeks="delta", paths=2**12).greeks["delta"]
    assert book.greeks["delta"].value[0] == pytest.approx(alone.value, rel=0.05)
    assert book.total_greeks["delta"].value == pytest.approx([2, -1] @ book.greeks["delta"].value)
    assert "total delta[B]" in str(book)


def test_threads_and_a_cluster_give_the_same_bits():
    distributed = pytest.importorskip("distributed")
    inputs = pickle.loads(pickle.dumps((WorstOf(pricer.Bermudan(1, 0.25, dates=2, type="put")), MODEL, MARKETS)))
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.Client(n_workers=1, **local) as client:
        ways = ({"threads": 1}, {"executor": client})
        one, other = (pricer.price(*inputs, paths=2**15, greeks="vega", **way) for way in ways)
    assert (one.price, *one.greeks["vega"].value) == (other.price, *other.greeks["vega"].value)


def test_fifty_assets():
    names = [f"S{n}" for n in range(50)]
    model = Correlated(dict.fromkeys(names, Heston(0.04, 1, 0.04, 0, 0)), 0.3)
    paths = pricer.simulate(model, dict.fromkeys(names, Market(1)), [0.5, 1], paths=4000)
    assert paths.spot.shape == (4000, 2, 50)
    assert np.corrcoef(np.log(paths.spot[:, 1]).T)[np.triu_indices(50, 1)].mean() == pytest.approx(0.3, abs=0.02)


@pytest.mark.parametrize("suffix", ["npy", "csv"])
def test_paths_come_back_from_their_files(tmp_path, suffix):
    model = Correlated({'=a, "b"': HESTON, "B": MODEL.models["B"]}, 0.5)
    paths = pricer.simulate(model, dict.fromkeys(model.models, Market(1)), [0.1, 0.2, 0.3], paths=5)
    list(path_file.written(file := tmp_path / f"paths.{suffix}", [paths], 5))
    np.testing.assert_equal(vars(pricer.read_paths(file)), vars(paths))
    stored = pricer.read_paths(DATA / f"paths_v2.{suffix}")
    assert (stored.names, stored.times.tolist(), stored.spot.shape) == (("SPX", "RTY"), [0.5, 1.0], (3, 2, 2))


@pytest.mark.parametrize(
    "text",
    [
        ",A,B\nA,1,0.25\nB,0.25,1\n",
        "B,A,name\n0.25,1,A\n1,0.25,B\n",
        "name;b;C;a\nC;0,1;1;0,3\na;0,25;0,3;1\nb;1;0,1;0,25\n",
        "Correlations\n\n\tA\tB\nA\t100%\nB\t25%\t100%\n",
    ],
)
def test_a_labelled_matrix_is_read_in_any_order(tmp_path, text):
    (file := tmp_path / "matrix.csv").write_text(text)
    assert read_correlations(file, ["A", "B"]) == {"A": {"A": 1, "B": 0.25}, "B": {"A": 0.25, "B": 1}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,0.5\n0.5,1\n", "no header row with the names A, B"),
        (",A,C\nA,1,0.5\nC,0.5,1\n", "no column for B"),
        ("A,B\n1,0.5\n0.5,1\n", "no row labelled A, B"),
        (",A,B\nA,1,\nB,,1\n", "no correlation of A with B"),
        (",A,B\nA,1,high\nB,0.5,1\n", "line 2"),
    ],
)
def test_a_faulty_matrix_file_is_refused(tmp_path, text, message):
    (file := tmp_path / "matrix.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_correlations(file, ["A", "B"])
