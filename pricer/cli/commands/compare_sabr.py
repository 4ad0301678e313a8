"""`pricer compare sabr`."""

from typing import TYPE_CHECKING, Any

import click
import numpy as np

from pricer.cli.flags.setup import Flags, Setup
from pricer.cli.printing.comparing import compare_options, print_comparisons, run_flags, setups
from pricer.models import SABR
from samplers.support.checks import FloatArray

if TYPE_CHECKING:
    from pricer.comparison.schemes import Comparison


@click.command()
@compare_options("sabr")
def sabr(**flags: Any) -> None:
    """Compare 7L and Euler with an exact formula, or else with finite differences.

    --preset takes a list, and a family's name stands for all of it: antonov.
    """
    chosen = setups("sabr", flags)
    run = run_flags(flags)
    results, notes = zip(*(_compare(setup, run) for setup in chosen), strict=True)
    print_comparisons(chosen, results, flags, notes)


def _compare(setup: Setup, run: Flags) -> tuple[list["Comparison"], str]:
    """The schemes' rows, and a note of what they were measured against."""
    from pricer.analytic.sabr.prices import cdf, reference
    from pricer.comparison.schemes import Truth, compare_schemes
    from pricer.models.smile import Smile

    model, market, maturity = setup.model, setup.market, setup.maturity
    assert isinstance(model, SABR)
    forward, discount = float(market.forward(maturity)), float(market.discount(maturity))
    found = reference(model, forward, np.array([forward]), maturity)
    put, cdf_errors = discount * float(found.time_values[0]), [0.0]

    def true_cdf(levels: FloatArray) -> FloatArray:
        values, errors = cdf(model, forward, levels, maturity)
        cdf_errors.extend(errors[np.isfinite(errors)])
        return values

    rows = compare_schemes(model, market, maturity, truth=Truth(put=lambda _: put, cdf=true_cdf), **run)
    note = f"The reference for {setup.source or 'this model'} is by {found.method}"
    if not found.errors.any():
        return rows, f"{note}."
    smile = Smile(model, market, maturity)
    error_bp = discount * found.errors[0] / smile.basis_point(smile.implied_vol(put, forward, -1), forward)
    return rows, f"{note}, good to about {error_bp:.1g} bp in the price and {max(cdf_errors):.0e} in the CDF."
