import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pricer
from pricer.models.presets import PRESETS

INDEX = PRESETS["index"].model.surface
FLAT = pricer.VolSurface([0.5, 1], 100, [101, 102], [[-1, 1]] * 2, [[0.2, 0.2], [0.3, 0.3]])


@pytest.mark.parametrize(("time", "variance"), [(1 / 365, 0.04), (0.3, 0.04), (1, 0.065), (5, 0.085)])
def test_a_flat_local_volatility_gives_blacks_prices(time, variance):
    strikes = FLAT.forward(time) * np.exp(np.linspace(-2, 2, 9) * np.sqrt(variance * time))
    assert FLAT.vol(strikes, time) == pytest.approx(np.sqrt(variance), abs=4e-4)


@settings(max_examples=10)
@given(st.lists(st.lists(st.floats(0.03, 1.5), min_size=4, max_size=4), min_size=3, max_size=3), st.integers(0, 99))
def test_any_local_volatility_is_free_of_arbitrage_between_and_beyond_the_nodes(vols, seed):
    surface = pricer.VolSurface([0.02, 0.5, 0.51], 1, [1, 1, 1], [[-0.5, -0.1, 0, 0.3]] * 3, vols)
    rng = np.random.default_rng(seed)
    strikes = np.exp(np.sinh(np.linspace(-6, 6, 700) + rng.uniform(0, 0.01, 700)) / 15)
    times = np.sort(np.exp(rng.uniform(-12, 1.3, 60)))[:, None]
    assert np.diff(surface.time_value(strikes, times), axis=0).min() > -1e-14
    slopes = np.diff(surface.price(strikes, times, -1)) / np.diff(strikes)
    assert np.diff(slopes).min() > -1e-9 and slopes.min() >= 0 and slopes.max() < 1 + 1e-9


def test_the_density_has_the_forward_for_its_mean():
    strikes, gap = np.linspace(0.25, 400, 1600, retstep=True)
    masses = gap * INDEX.density(strikes, "1Y")
    assert masses.min() > -1e-12
    assert (masses.sum(), masses @ strikes) == pytest.approx((1, INDEX.forward(1)), rel=2e-4)


def test_volatilities_broadcast_and_are_sound_however_far_out():
    vols = INDEX.vol([[1e-9], [50], [100], [1e9]], [1e-6, "1W", 50])
    assert vols.shape == (4, 3) and vols.min() > 0.1 and vols.max() < 1
    assert isinstance(INDEX.vol(100, 1), float)


def test_a_move_at_one_expiry_fades_to_its_neighbours():
    times = [0.25, 0.375, 0.5, 1]
    moved = INDEX.moved([0, 0, 0.01, 0, 0, 0]).vol(90, times) - INDEX.vol(90, times)
    assert moved == pytest.approx([0, 0.005, 0.01, 0])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: INDEX.vol(-1, 1), "strike must be positive"),
        (lambda: INDEX.vol(100, 0), "maturity must be positive"),
        (lambda: pricer.VolSurface([1, 2], 100, [100], [[0, 1]], [[0.2, 0.2]]), "one entry for each of the 2"),
        (lambda: pricer.VolSurface([1], 100, [100], [[1, 0]], [[0.2, 0.2]]), "increasing numbers"),
        (lambda: pricer.VolSurface([1], 100, [100], [[0, 1]], [[0.2, 20]]), "For 20%, write 0.2"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
