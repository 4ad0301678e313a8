"""`pricer train`: makes a weight file from nothing."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import cast

import click

from pricer.cli.flags.values import COUNT
from pricer.cli.printing.output import emit, format_option

_SHIPPED = {"cir": "cir", "gbm": "gbm", "squared-vol": "gbm"}
_PAPER = ("paper-abm", "paper-gbm", "paper-cir", "paper-squared-vol")


def _check_name(context: click.Context, argument: click.Parameter, name: str) -> str:
    if name.lower() == "abm":
        raise click.UsageError("The ABM bridge is Gaussian and needs no network. For the paper's, train paper-abm.")
    return str(click.Choice([*_SHIPPED, "sabr", *_PAPER], case_sensitive=False).convert(name, argument, context))


@click.command()
@click.argument("bridge", callback=_check_name)
@click.option("--output", type=click.Path(path_type=Path), metavar="FILE", help="[default: BRIDGE.safetensors]")
@click.option("--seed", type=COUNT, default=0, show_default=True, help="Fixes the labels and the fit.")
@click.option("--steps", type=COUNT, help="Steps of the optimiser. [default: as for the shipped weights]")
@click.option("--laws", type=COUNT, help="Exact laws to learn from. [default: as for the shipped weights]")
@format_option
def train(bridge: str, output: Path | None, seed: int, steps: int | None, laws: int | None, output_format: str) -> None:
    """Train a bridge's network, save it, and show its error on unseen points.

    \b
    BRIDGE is one of:
      cir, gbm, squared-vol    The shipped networks, on exact labels. The last two are one network.
      sabr                     The shipped weights that correct the SABR step, on exact moments.
      paper-abm, paper-gbm, paper-cir, paper-squared-vol
                               The paper's recipe, on simulated paths. Resumes after an interruption.

    Each takes a few minutes. To use the result: pricer bridge cir --weights cir.safetensors
    """
    output = output or Path(f"{bridge}.safetensors")
    start = time.perf_counter()
    card: Mapping[str, object]
    if bridge in _SHIPPED:
        from samplers.training.shipped import train_shipped

        card = train_shipped(_SHIPPED[bridge], output, seed, steps, laws).card
    elif bridge == "sabr":
        from pricer.schemes.sabr.warp_training import train_warp

        card = train_warp(output, seed, steps, laws).card
    elif steps is not None or laws is not None:
        raise click.UsageError(f"--steps and --laws do not apply to {bridge}, which follows the paper's recipe.")
    else:
        from samplers.training.presets import train_preset

        card = train_preset(bridge, output, seed=seed)
    seconds, error = time.perf_counter() - start, cast(dict[str, float], card["error"])
    emit(
        output_format,
        {"bridge": bridge, "output": str(output), "seconds": seconds, **card},
        [error],
        formats={name: "," if isinstance(value, int) else ".1e" for name, value in error.items()},
        heading=[f"Trained {bridge} with seed {seed} in {seconds:.0f} s, and saved it as {output}."],
    )
