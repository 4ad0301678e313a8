"""Prices a call on the mean of some dates with FinancePy's QE paths, for each line of JSON that it reads."""

import json
import sys
from contextlib import redirect_stdout
from importlib.metadata import version

import numpy as np

with redirect_stdout(None):  # It prints a banner.
    from financepy.models.heston import HestonNumericalSchemeTypes, get_paths


def price(model, spot, rate, maturity, strike, dates, steps, paths, seed):
    step, every, size = maturity / steps, steps // dates, min(paths, 2**14)
    scheme, total = float(HestonNumericalSchemeTypes.QUADEXP.value), 0.0
    for chunk in range(paths // size):
        # Its first column is today, which it counts as a step.
        spots = get_paths(spot, rate, 0.0, *model, maturity + 1.5 * step, step, size, 9973 * seed + chunk, scheme)
        total += np.maximum(spots[:, every::every].mean(axis=1) - strike, 0.0).sum()
    return np.exp(-rate * maturity) * total / paths


print(json.dumps(version("financepy")), flush=True)
for line in sys.stdin:
    print(json.dumps(price(**json.loads(line))), flush=True)
