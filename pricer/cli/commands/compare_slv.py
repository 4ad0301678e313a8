"""`pricer compare slv`."""

from typing import TYPE_CHECKING, Any

import click
import numpy as np

from pricer.cli.flags.setup import Setup
from pricer.cli.printing.comparing import compare_options, print_comparisons, run_flags, setups
from samplers.support.checks import FloatArray

if TYPE_CHECKING:
    from pricer.comparison.schemes import Truth

_GAP = 1e-5  # Of the strike. The CDF is the slope of the put.


@click.command()
@compare_options("slv")
def slv(**flags: Any) -> None:
    """Compare 7L, QE and Euler, under one leverage, with the surface's price and CDF."""
    chosen = setups("slv", flags)

    from pricer.comparison.schemes import compare_schemes

    run = run_flags(flags)
    results = [compare_schemes(s.model, s.market, s.maturity, truth=_truth(s), **run) for s in chosen]
    print_comparisons(chosen, results, flags, notes=["The price and the CDF are measured against the surface."])


def _truth(setup: Setup) -> "Truth":
    from pricer.comparison.schemes import Truth

    def puts(strikes: FloatArray) -> FloatArray:
        return np.asarray(setup.model.european_in(setup.market, strikes, setup.maturity, -1.0))

    return Truth(
        put=lambda strike: setup.market.discount(setup.maturity) * float(puts(np.asarray(strike))),
        cdf=lambda levels: (puts(levels * (1 + _GAP)) - puts(levels * (1 - _GAP))) / (2 * _GAP * levels),
    )
