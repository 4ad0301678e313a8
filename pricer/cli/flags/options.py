"""The flags that commands share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

from pricer.cli.flags.setup import Flags, flag, preset_names
from pricer.cli.flags.table_options import table_options
from pricer.cli.flags.values import COUNT, NUMBER, NUMBERS
from pricer.declared import declared
from pricer.models import MODELS
from pricer.models.contract import Parameter

Decorator = Callable[[Callable[..., None]], Callable[..., None]]


_CASH_DIVIDENDS = "Ex-dates and amounts, as in 3M:2.5,0.75:2.5, or a file of them."

cash_dividends_option = click.option("--cash-dividends", metavar="LIST|FILE", help=_CASH_DIVIDENDS)
fixings_option = click.option("--fixings", metavar="FILE", help="Past closes: a date, and a close or a column a name.")
_correlation_option = click.option(
    "--correlation",
    metavar="NUMBER|FILE",
    help="For several underlyings, each with its --model NAME=FILE: that of every pair, or a labelled matrix.",
)


def stacked(*decorators: Decorator) -> Decorator:
    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def model_options(*names: str, several: bool = False) -> Decorator:
    """The flags that `SetupReader` reads for any of these models, but for `--maturity`.

    With `several`, those of one underlying may be repeated by name, and `reader_for` reads them.
    """

    def of_asset(*spellings: str, metavar: str, help: str, type: click.ParamType | None = None) -> Decorator:
        if not several:
            return click.option(*spellings, metavar=metavar, help=help, type=type)
        return click.option(*spellings, metavar=f"[NAME=]{metavar}", help=help, multiple=True)

    every = {key: each for name in names for key, each in declared(MODELS[name], Parameter).items()}
    owners = {alias: key for key, each in reversed(every.items()) for alias in each.aliases}  # The first model's.
    parameters = [
        click.option(flag(key), *(flag(a) for a in each.aliases if owners[a] == key), key, type=NUMBER, help=each.help)
        for key, each in every.items()
    ]
    presets = dict.fromkeys(preset for name in names for preset in preset_names(name))
    return stacked(
        click.option("--preset", metavar="NAME", help=f"A parameter set: {', '.join(presets)}."),
        of_asset("--model", "model_file", metavar="FILE", help="A model file, as `calibrate --output` writes."),
        *[_correlation_option] * several,
        *parameters,
        of_asset("--spot", metavar="NUMBER", type=NUMBER, help="Today's price of the underlying."),
        click.option("--forward", type=NUMBER, help="In place of the spot, for an underlying with no drift."),
        click.option("--rate", metavar="RATE|FILE", help="Interest rate, or a file of zero or par rates."),
        of_asset("--dividend", metavar="RATE|FILE", help="Dividend yield, or a file of them."),
        of_asset("--cash-dividends", metavar="LIST|FILE", help=_CASH_DIVIDENDS),
        click.option("--today", metavar="DATE", help="The date that other dates count from."),
        table_options,
    )


paths_option = click.option("--paths", type=COUNT, help="Number of paths, as in 1e6.")
steps_option = click.option("--steps", type=COUNT, help="Minimum number of time steps. By default the scheme chooses.")
seed_option = click.option("--seed", type=COUNT, default=0, show_default=True, help="Fixes the random numbers.")
threads_option = click.option("--threads", type=COUNT, help="By default, every core that the process may use.")


def run_options(random: str) -> Decorator:
    """The flags that `run_keywords` reads. `random` is the default kind of numbers."""
    return stacked(
        click.option("--scheme", default="7L", show_default=True, help="7L, qe or euler. SABR has no qe."),
        paths_option,
        steps_option,
        seed_option,
        click.option("--random", metavar="sobol|pseudo", default=random, show_default=True, help="Random numbers."),
        threads_option,
        click.option("--scheduler", metavar="ADDRESS", help="Run on a Dask cluster, such as tcp://host:8786."),
    )


def estimator_options(error: str) -> Decorator:
    """`error` names what the tolerance applies to."""
    return stacked(
        click.option("--tolerance", type=NUMBER, help=f"Run until {error} is this small."),
        click.option("--plain", is_flag=True, help="Turn off variance reduction: conditioning, control variates."),
        click.option("--greeks", is_flag=True, help="Add the Greeks, with their standard errors."),
        click.option(
            "--greek",
            metavar="NAMES",
            multiple=True,
            help="Only these Greeks, as in delta,gamma. 'all' is the usual set, 'pieces' splits a piecewise parameter "
            "by period, and 'pillars' splits rho by the curve's maturities.",
        ),
        click.option(
            "--spot-moves", type=NUMBERS, metavar="LIST", help="Reprice with the spot moved, as in -10%,0,10%."
        ),
        click.option(
            "--vol-moves", type=NUMBERS, metavar="LIST", help="Reprice with these added to the volatility: 0,5%."
        ),
    )


@contextmanager
def run_keywords(flags: Flags) -> Iterator[Flags]:
    """The keywords for `price` or `simulate`, with a cluster's client open while the block runs."""
    names = ("scheme", "paths", "steps", "seed", "random", "threads", "tolerance", "plain", "greeks")
    keywords = {name: flags[name] for name in names if flags.get(name) is not None}
    if flags.get("greek"):
        keywords["greeks"] = [*(["all"] if flags["greeks"] else []), *flags["greek"]]
    if flags["scheduler"] is None:
        yield keywords
        return
    if "threads" in keywords:
        raise ValueError("--threads does not apply with --scheduler: set the workers' threads with `dask worker`.")
    from pricer.engine.cluster import connected

    with connected(flags["scheduler"]) as client:
        yield {**keywords, "executor": client}
