"""The models and the market that the product tests share."""

import numpy as np

import pricer

HESTON = pricer.Heston(v0=0.04, kappa=1.5, theta=0.05, xi=0.5, rho=-0.7)
BATES = pricer.Bates(0.04, 1.5, 0.05, 0.5, -0.7, jump_intensity=0.8, jump_mean=-0.1, jump_vol=0.12)
PIECEWISE = pricer.PiecewiseHeston(0.04, [0.4, 1], kappa=[1, 2], theta=[0.03, 0.06], xi=[0.3, 0.6], rho=[-0.5, -0.7])
CEV_SABR = pricer.SABR(alpha=2.0, beta=0.5, rho=-0.4, nu=0.4)
NORMAL_SABR = pricer.SABR(alpha=12.0, beta=0.0, rho=0.0, nu=0.2)
BLACK = pricer.Heston(v0=0.04, kappa=0.0, theta=0.04, xi=0.0, rho=0.0)
MARKET = pricer.Market(100, rate=0.04, dividend=0.01)


def price(product, model=HESTON, market=MARKET, paths=2**14, **keywords):
    return pricer.price(product, model, market, paths=paths, threads=1, **keywords)


def assert_close(result, expected, slack=0.0):
    """Within 3.5 standard errors. Each of the two may be a result, a Greek or exact."""
    (value, error), (other, other_error) = map(_with_error, (result, expected))
    allowed = 3.5 * np.hypot(error, other_error) + slack
    assert np.all(np.abs(value - other) <= allowed), f"{value} is not within {allowed} of {other}"


def _with_error(estimate):
    if not hasattr(estimate, "stderr"):
        return np.asarray(estimate), 0.0
    return estimate.price if hasattr(estimate, "price") else estimate.value, estimate.stderr
