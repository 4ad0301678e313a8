"""`pricer compare`."""

from typing import Any

import click

from pricer.cli.commands.compare_sabr import sabr
from pricer.cli.commands.compare_slv import slv
from pricer.cli.printing.comparing import compare_options, print_comparisons, run_flags, setups


@click.group(commands=[sabr, slv])
def compare() -> None:
    """Run the schemes side by side: price error, CDF error and time."""


@compare.command()
@compare_options("heston")
@click.option("--numpy-euler", is_flag=True, help="Add Euler's scheme in plain NumPy, as papers time it.")
def heston(numpy_euler: bool, **flags: Any) -> None:
    """Compare 7L, QE and Euler with the exact Fourier price and CDF.

    --preset takes a list, and a family's name stands for all of it: paper, andersen.
    """
    chosen = setups("heston", flags)

    from pricer.comparison.schemes import compare_schemes

    run = run_flags(flags)
    results = [compare_schemes(s.model, s.market, s.maturity, numpy_euler=numpy_euler, **run) for s in chosen]
    print_comparisons(chosen, results, flags, notes=["The price and the CDF are measured against Fourier inversion."])
