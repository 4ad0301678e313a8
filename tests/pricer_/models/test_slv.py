"""What every part of the pricer does under local-stochastic volatility."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pricer
from pricer.models.presets import PRESETS
from pricer.schemes.layers.leverage import layer
from tests.pricer_.products.settings import BATES, assert_close, price

STORED = Path(__file__).parents[2] / "data" / "model_v2_slv.json"
MODEL, MARKET, _ = PRESETS["index"]
OPTION = pricer.European([95, 103], 0.1)


def reference(option=OPTION, model=MODEL, market=MARKET):
    return pricer.reference_price(option, model, market)


def test_a_vanillas_greeks_are_the_surfaces_with_the_smile_held_by_moneyness():
    names = ["delta", "gamma", "vega", "theta", "d_mixing", "pieces"]
    greeks = price(OPTION, MODEL, MARKET, greeks=names).greeks
    down, up = (reference(market=replace(MARKET, spot=spot)) for spot in (99.8, 100.2))
    vega = (reference(model=replace(MODEL, surface=MODEL.surface.moved(1e-5))) - reference()) / 1e-5
    early, late = (reference(replace(OPTION, maturity=time)) for time in (0.095, 0.105))
    assert_close(greeks["delta"], (up - down) / 0.4)
    assert_close(greeks["gamma"], (up + down - 2 * reference()) / 0.04)
    assert_close(greeks["theta"], (early - late) / 0.01)
    assert_close(greeks["vega"], vega)
    assert_close(greeks["vega[0.0833333]"], 0.9 * vega)
    assert_close(greeks["vega[0.25]"], 0.1 * vega)
    assert_close(greeks["d_mixing"], 0.0)
    assert not greeks["vega[1]"].value.any() and np.all(greeks["vega"].stderr < 0.02 * vega)


def test_a_digitals_delta_and_gamma_are_the_surfaces_and_take_no_new_paths(monkeypatch):
    runs, lever = [], layer.lever
    monkeypatch.setattr(layer, "lever", lambda paths, *rest: runs.append(len(paths.spot)) or lever(paths, *rest))
    greeks = price(pricer.Digital(100, 0.1), MODEL, MARKET, paths=2**16, greeks=["delta", "gamma"]).greeks
    spread = pricer.European([99.99, 100.01], 0.1)
    down, here, up = (reference(spread, market=replace(MARKET, spot=spot)) @ [50, -50] for spot in (99.7, 100, 100.3))
    assert_close(greeks["delta"], (up - down) / 0.6)
    assert_close(greeks["gamma"], (up + down - 2 * here) / 0.09)
    assert greeks["delta"].stderr < 0.02 * greeks["delta"].value and sum(runs) < 1.1 * 2**16


def test_d_mixing_is_the_slope_of_a_forward_starts_price():
    option = pricer.ForwardStart(0.1, 0.2)
    low, high = (price(option, replace(MODEL, mixing=mixing), MARKET).price for mixing in (0.4, 0.6))
    found = price(option, replace(MODEL, mixing=0.5), MARKET, greeks=["d_mixing"]).greeks["d_mixing"]
    assert_close(found, (high - low) / 0.2, slack=0.005)
    assert found.value < -8 * found.stderr


def test_a_ladder_moves_the_surface():
    ladder = pricer.ladder(OPTION, MODEL, MARKET, spot_moves=[0.05], vol_moves=[0.04], paths=2**14, threads=1)
    moved = reference(model=replace(MODEL, surface=MODEL.surface.moved(0.04)), market=replace(MARKET, spot=105))
    assert np.all(np.abs(ladder.price[0, 0] - moved) < 3.5 * ladder.stderr[0, 0])
    with pytest.raises(ValueError, match="takes the surface below zero"):
        pricer.ladder(OPTION, MODEL, MARKET, vol_moves=[-0.15])


def test_a_surface_that_is_moved_far_keeps_its_wings():
    model, option = replace(MODEL, surface=MODEL.surface.moved(0.25)), pricer.European([80, 130], 0.1)
    assert_close(price(option, model, MARKET, paths=2**16), reference(option, model))


def test_paths_start_from_the_surfaces_variance():
    variance = pricer.simulate(MODEL, MARKET, [0, 0.01], paths=64).variance
    assert variance[:, 0] == pytest.approx(0.17**2, rel=0.01)


def test_a_book_prices_each_maturity_on_the_surface():
    options = [pricer.European(100, 0.1), pricer.European(95, 0.2, "put")]
    book = pricer.price_book([pricer.Trade(each.type, each) for each in options], MODEL, MARKET, paths=2**14, threads=1)
    assert np.all(np.abs(book.price - [reference(each) for each in options]) < 3.5 * book.stderr)


def test_the_book_command_takes_the_mixing_and_no_other_parameter(run, tmp_path):
    (tmp_path / "book.csv").write_text("id,product,strike,maturity\na,european,100,0.1\n")
    words = (tmp_path / "book.csv", "--model", STORED)
    assert run("book --mixing 0 --paths 1024 --format json", *words).json["model"]["mixing"] == 0
    assert "--xi does not apply to the slv model" in run("book --xi 1", *words).err


def test_a_cluster_gives_the_same_bits():
    distributed = pytest.importorskip("distributed")
    with distributed.Client(
        n_workers=1, host="127.0.0.1", protocol="tcp", dashboard_address=None, processes=False
    ) as client:
        remote = pricer.price(OPTION, MODEL, MARKET, paths=2**13, executor=client)
    assert np.array_equal(remote.price, price(OPTION, MODEL, MARKET, paths=2**13).price)


def test_the_output_shows_how_the_vanillas_come_back(run):
    words = "slv --product asian --maturity 0.1 --dates 2 --paths 16384 --format json"
    fine, coarse = (
        run(words + more).json["statistics"]["vanilla_error_bp"] for more in ("", " --scheme euler --steps 2")
    )
    assert np.all(np.abs(fine["value"]) < 3.5 * np.array(fine["stderr"]))
    assert np.any(np.abs(coarse["value"]) > 6 * np.array(coarse["stderr"]))


def test_paths_that_miss_the_surface_are_warned_of():
    wild = replace(MODEL, heston=replace(MODEL.heston, xi=1.2))
    with pytest.warns(pricer.PricingWarning) as caught:
        price(OPTION, wild, MARKET, scheme="euler", steps=2)
    assert any("The paths miss the surface" in str(each.message) for each in caught)


def test_a_fitted_surface_warns_of_a_far_maturity_at_any_mixing():
    fitted = replace(MODEL, surface=replace(MODEL.surface, is_fitted=True))
    with pytest.warns(pricer.PricingWarning, match="says little about a maturity this short"):
        price(pricer.European(100, 0.01), replace(fitted, mixing=0.5), MARKET, paths=1024)


def test_a_live_term_sheet_is_priced_on_the_surface(run, tmp_path):
    sheet, closes = tmp_path / "trade.toml", tmp_path / "closes.csv"
    sheet.write_text('product = "asian"\nnotional = 10\nstrike = 100\ndates = [2026-06-01, 2026-08-12]\n')
    closes.write_text("date,close\n2026-06-01,96\n")
    words = (sheet, "--model", STORED, "--fixings", closes)
    (row,) = run("price --today 2026-07-01 --mixing 0.5 --paths 2e4 --format json", *words).json["results"]
    left = 5 * pricer.reference_price(pricer.European(104, 42 / 365), *pricer.read_model(STORED).at())
    assert abs(row["price"] - left) < 3.5 * row["stderr"] < 0.02 * left
    assert "Vanilla" not in run("price --today 2026-08-12 --paths 1024", *words).out


def test_compare_measures_each_scheme_against_the_surface(run):
    rows = run("compare slv --maturity 0.01 --mixing 0.5 --paths 2e4 --format json").json["results"]
    assert [row["scheme"] for row in rows] == ["7L", "qe", "euler"]
    assert rows[0]["cdf_error"] < rows[0]["noise_floor"] and abs(rows[0]["price_error_bp"]) < 3.5 * rows[0]["stderr_bp"]


def test_simulate_writes_paths_whose_mean_is_the_forward(run, tmp_path):
    assert run("simulate slv --times 0.1 --paths 4096 --mixing 0.5 --output", tmp_path / "paths.npy").status == 0
    assert pricer.read_paths(tmp_path / "paths.npy").spot.mean() == pytest.approx(MARKET.forward(0.1), abs=0.3)


def test_the_stored_model_opens_with_the_same_volatilities():
    stored = pricer.read_model(STORED)
    model, _ = stored.at()
    assert model.mixing == 0.7 and json.loads(json.dumps(stored.document())) == json.loads(STORED.read_text())
    assert model.surface.vol([80, 100, 115], [0.1, 0.7, 3]) == pytest.approx(
        [0.28056582, 0.18872306, 0.18274074], abs=1e-8
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mixing": 60}, "mixing must lie between 0 and 1"),
        ({"heston": BATES}, "no jumps or pieces"),
        ({"heston": pricer.Heston(0, 1, 0.04, 0.5, 0)}, "no leverage can scale"),
        ({"surface": 0.2}, "surface must be a VolSurface"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        replace(MODEL, **change)
