"""Independent SABR prices: the published ones, and the CEV formula."""

import numpy as np
from scipy.stats import ncx2

import pricer
from tests.published import rows


def published(case):
    """A case's calls, model, market and prices."""
    own = [row for row in rows("sabr_european.csv") if row["case"] == case]
    first = own[0]
    model = pricer.SABR(*(first[name] for name in ("alpha", "beta", "rho", "nu")))
    calls = pricer.European([row["strike"] for row in own], first["maturity"])
    return calls, model, pricer.Market.from_forward(first["forward"]), np.array([row["price"] for row in own])


def cev_call(sigma, beta, strikes, maturity):
    """Schroder's formula, for a forward of 1."""
    b = 1 - beta
    start = 1 / (b**2 * sigma**2 * maturity)
    ends = start * strikes ** (2 * b)
    return ncx2.sf(ends, 2 + 1 / b, start) - strikes * ncx2.cdf(start, 1 / b, ends)
