"""`pricer heston` and `pricer bates`."""

from typing import Any

import click

from pricer.cli.commands.price import priced, pricing_options
from pricer.cli.flags.help import Sectioned


@click.command(cls=Sectioned)
@pricing_options("heston")
def heston(**flags: Any) -> None:
    """Price a product under Heston's model.

    With no model flag, the preset paper-V runs. Flags override a preset or a model file.
    """
    priced("heston", flags).print()


@click.command(cls=Sectioned)
@pricing_options("bates")
def bates(**flags: Any) -> None:
    """Price a product under Heston's model with lognormal jumps.

    With no model flag, the preset crashes runs. Flags override a preset or a model file.
    """
    priced("bates", flags).print()
