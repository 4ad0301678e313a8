import csv
import io
from dataclasses import replace

import numpy as np
import pytest

import pricer

HESTON, MARKET = pricer.Heston(0.04, 1.5, 0.09, 0.5, -0.7), pricer.Market(100, 0.03)
MOVES = {"spot_moves": [-0.1, 0, 0.1], "vol_moves": [0, 0.05]}
FEW = {"paths": 2**13, "threads": 1}


def test_each_point_is_the_fourier_price_there():
    option = pricer.European([90, 110], 1)
    ladder = pricer.ladder(option, HESTON, MARKET, **MOVES)
    models = HESTON, replace(HESTON, v0=0.25**2, theta=0.35**2)
    exact = [[pricer.reference_price(option, m, replace(MARKET, spot=s)) for m in models] for s in (90, 100, 110)]
    assert ladder.price == pytest.approx(np.array(exact), abs=3e-4)
    assert ladder.to_frame().shape == (12, 5) and "spot -0.1, vol +0.05" in str(ladder)


def test_a_trades_levels_stay_where_they_are():
    note = pricer.Autocallable(1, dates=4, coupon=0.02, knock_in=0.8)
    lower = pricer.price(replace(note, initial=100), HESTON, replace(MARKET, spot=90), **FEW)
    assert pricer.ladder(note, HESTON, MARKET, spot_moves=[-0.1], **FEW).price[0, 0] == pytest.approx(lower.price)


def test_a_move_may_hit_a_barrier_but_does_not_undo_a_hit():
    with pytest.warns(pricer.PricingWarning, match=r"At spot -0\.1 .* knocked out"):
        ladder = pricer.ladder(pricer.Barrier(100, 1, lower=95, rebate=2), HESTON, MARKET, spot_moves=[-0.1, 0], **FEW)
    assert ladder.price[0, 0] == 2 < ladder.price[1, 0]
    with pytest.warns(pricer.PricingWarning, match="knocked out"):
        assert pricer.ladder(pricer.Barrier(100, 1, lower=101), HESTON, MARKET, spot_moves=[0.1], **FEW).price == 0


def test_the_points_share_their_paths_although_they_would_choose_other_steps():
    barrier, moves = pricer.Barrier(100, 1, upper=130), np.linspace(-0.003, 0.003, 5)
    ladder = pricer.ladder(barrier, replace(HESTON, xi=0.8), MARKET, vol_moves=moves, **FEW)
    assert (
        np.abs(np.diff(ladder.price[0], 3)).max() < ladder.stderr.min()
    )  # On other paths it would be about 4.5 errors.


def test_a_books_ladder_adds_up_its_trades():
    trades = [pricer.Trade("A", pricer.European(100, 1), 2), pricer.Trade("B", pricer.Cliquet(1, dates=2), -50)]
    each = [trade.quantity * pricer.ladder(trade.product, HESTON, MARKET, **MOVES, **FEW).price for trade in trades]
    assert pricer.ladder(trades, HESTON, MARKET, **MOVES, **FEW).price == pytest.approx(sum(each))


def test_sabrs_black_volatility_moves():
    model, market, option = pricer.SABR(2.0, 0.5, 0, 0), pricer.Market.from_forward(100), pricer.European(100, 0.25)
    prices = pricer.ladder(option, model, market, vol_moves=[0, 0.05]).price[0]
    assert pricer.implied_vol(prices, option, market) == pytest.approx([0.2, 0.25], abs=2e-4)


@pytest.mark.parametrize(
    ("moves", "message"),
    [
        ({"spot_moves": [-10]}, "write -0.1"),
        ({"vol_moves": [-0.25]}, "v0 below zero"),
        ({"spot_moves": []}, "flat list"),
    ],
)
@pytest.mark.filterwarnings("ignore:spot_moves")
def test_a_move_too_far_is_refused(moves, message):
    with pytest.raises(ValueError, match=message):
        pricer.ladder(pricer.European(100, 1), HESTON, MARKET, **moves)


def test_from_the_command_line(run, tmp_path):
    moves = "--spot-moves -10%,0,10% --vol-moves 0,0.05 --paths 4096"
    document = run(f"heston --product asian {moves} --format json --plot", tmp_path / "one.png").json
    assert document["ladder"]["price"][1][0] == document["results"][0]["price"]
    assert len(list(csv.DictReader(io.StringIO(run(f"heston {moves} --format csv").out)))) == 30
    (tmp_path / "trades.csv").write_text("id,quantity,strike,maturity\nA,2,100,1\n")
    table = run(f"book --preset dax {moves} --greek d_xi --plot", tmp_path / "book.png", tmp_path / "trades.csv").out
    assert all(words in table for words in ("Ladder", "vol +5.00%", "-10.00%", "d xi")) and "gamma" not in table
    assert (tmp_path / "one.png").exists() and (tmp_path / "book.png").exists()
