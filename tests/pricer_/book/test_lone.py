import math
import tracemalloc
from dataclasses import dataclass

import numpy as np
import pytest

import pricer
from pricer.engine.estimator import GroupMeans, group_sums
from pricer.models.presets import PRESETS

MODEL, MARKET, _ = PRESETS["paper-V"]
CALL = pricer.European(100, 1)


@pytest.mark.parametrize(
    ("random", "plain", "steps"),
    [("sobol", False, 1), ("sobol", True, 4), ("pseudo", False, 1), ("pseudo", True, 1), ("pseudo", True, 200)],
)
def test_the_interval_covers_the_truth_95_times_in_100(random, plain, steps):
    option = pricer.European([85, 100, 115], 1)
    exact = pricer.reference_price(option, MODEL, MARKET)
    keywords = {"random": random, "plain": plain, "steps": steps, "paths": 4096 if steps < 100 else 1024, "threads": 1}
    results = [pricer.price(option, MODEL, MARKET, seed=seed, **keywords) for seed in range(400)]
    covered = np.mean([np.abs(result.price - exact) < 1.96 * result.stderr for result in results])
    assert 0.915 < covered < 0.975


@pytest.mark.parametrize("random", ["sobol", "pseudo"])
def test_threads_do_not_change_a_bit(random):
    one, two, five = (
        pricer.price(CALL, MODEL, MARKET, steps=6, paths=300_001, random=random, threads=threads, seed=4)
        for threads in (1, 2, 5)
    )
    assert (one.price, one.stderr) == (two.price, two.stderr) == (five.price, five.stderr)
    assert one.price != pricer.price(CALL, MODEL, MARKET, steps=6, paths=300_001, random=random, seed=0).price


def test_a_plain_price_is_the_mean_over_the_simulated_paths():
    spot = pricer.simulate(MODEL, MARKET, [1], paths=100_003, seed=2).spot[:, 0]
    payoffs = math.exp(-0.01) * np.maximum(spot - 100, 0)
    result = pricer.price(CALL, MODEL, MARKET, paths=100_003, seed=2, random="pseudo", plain=True)
    assert result.price == pytest.approx(payoffs.mean(), rel=1e-12)
    assert result.stderr == pytest.approx(payoffs.std() / math.sqrt(spot.size), rel=0.15)


def test_results_are_shaped_like_the_strike():
    assert isinstance(pricer.price(CALL, MODEL, MARKET, paths=2).price, float)
    assert pricer.price(pricer.European([100], 1), MODEL, MARKET, paths=100).stderr.shape == (1,)


@pytest.mark.parametrize("random", ["sobol", "pseudo"])
def test_runs_to_a_tolerance(random):
    result = pricer.price(CALL, MODEL, MARKET, tolerance=2e-3, steps=4, plain=random == "sobol", random=random)
    assert 5e-4 < result.stderr <= 2e-3
    assert abs(result.price - pricer.reference_price(CALL, MODEL, MARKET)) < 4 * result.stderr


def test_memory_does_not_grow_with_paths():
    def peak(paths):
        tracemalloc.start()
        pricer.price(CALL, MODEL, MARKET, paths=paths, plain=True, threads=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(64)
    assert peak(2**24) < 1.05 * peak(2**18)


def test_the_error_keeps_its_precision_beside_a_large_mean():
    values = 1e9 + np.random.default_rng(0).standard_normal(2**16)
    estimate = GroupMeans.of(group_sums(values, values.size, 256), values.size).estimate()
    assert estimate.stderr == pytest.approx(2**-8, rel=0.15)


def test_a_call_whose_variance_is_infinite_is_priced_by_parity():
    model, option = pricer.Heston(0.09, 0.3, 0.09, 1.5, 0.3), pricer.European([100, 200], 10)
    result = pricer.price(option, model, MARKET)
    assert result.stderr.max() < 5e-3
    assert result.price == pytest.approx(pricer.reference_price(option, model, MARKET), abs=0.01)
    with pytest.warns(pricer.PricingWarning, match="moment explosion"):
        pricer.price(option, model, MARKET, plain=True, paths=1024)


@dataclass
class FrozenVariance:
    """A user's own scheme, which needs nothing from the engine but the grid."""

    name: str = "frozen"

    def default_steps(self, model, market, maturity):
        return 3

    def prepare(self, model, market, grid):
        class Stepper:
            inputs = 1

            def advance(self, normals):
                moves = np.sqrt(model.v0 * grid.steps) * normals[0].T - model.v0 * grid.steps / 2
                spot = market.forward(grid.times) * np.exp(moves.cumsum(axis=1))
                variance = np.full_like(spot, model.v0)
                return pricer.Paths(grid.times, spot, variance, variance * grid.times)

        return Stepper()


def test_a_users_own_scheme():
    result = pricer.price(CALL, MODEL, MARKET, scheme=FrozenVariance())
    black = pricer.reference_price(CALL, pricer.Heston(MODEL.v0, 0, 0, 0, 0), MARKET)
    assert (result.scheme, result.steps) == ("frozen", 3)
    assert result.price == pytest.approx(black, abs=1e-3)


def test_a_payoff_that_is_not_a_number_is_an_error():
    class Broken:
        def dates(self):
            return [1.0]

        def present_value(self, paths, market):
            return np.where(paths.spot[:, 0] > 150, np.nan, 0.0)

    with pytest.raises(ValueError, match="NaN"):
        pricer.price(Broken(), MODEL, MARKET)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pricer.Heston(-0.04, 1, 0.04, 1, 0), "v0 must be zero or more"),
        (lambda: pricer.Heston(0.04, 1, 0.04, 1, -70), "write -0.7"),
        (lambda: pricer.Heston(0.04, math.nan, 0.04, 1, 0), "kappa must be a finite"),
        (lambda: pricer.price(CALL, MODEL, pricer.Market(-1)), "spot must be positive"),
        (lambda: pricer.price(CALL, MODEL, MARKET, paths=0), "paths must be at least"),
        (lambda: pricer.price(CALL, MODEL, MARKET, scheme="milstein"), "7L, qe, euler"),
        (lambda: pricer.price(CALL, MODEL, MARKET, paths=10, tolerance=0.1), "not both"),
        (lambda: pricer.price(CALL, MODEL, MARKET, tolerance=1e-15), "out of reach"),
        (lambda: pricer.price(CALL, MODEL, MARKET, greeks="no"), "greeks must be"),
        (lambda: pricer.price(CALL, MODEL, MARKET, plain="False"), "plain must be True or False"),
        (lambda: pricer.price(CALL, MARKET, MODEL), "model must be"),
        (lambda: pricer.simulate(MODEL, MARKET, [1, 0.5]), "must increase"),
        (lambda: pricer.simulate(MODEL, MARKET, [1, 2], paths=10**11), "stream them"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
