"""The `pricer` command: finds the subcommand, and turns errors and warnings into plain messages."""

import gc
import importlib
import io
import os
import sys
import time
import warnings

import click

# Each model has a command too. A module loads only when its command runs, and imports numba later still.
COMMANDS = {
    "price": "Price a term sheet.",
    "compare": "Run the schemes side by side.",
    "simulate": "Write paths to a file.",
    "calibrate": "Fit a model to quotes.",
    "book": "Price a file of trades.",
    "bridge": "Sample a time-integrated bridge and show its error.",
    "train": "Train a bridge's network.",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_summaries())

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in COMMANDS:
            return getattr(importlib.import_module(f"pricer.cli.commands.{cmd_name}"), cmd_name)
        if cmd_name not in _summaries():
            return None
        from pricer.cli.commands.price import model_command

        return model_command(cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(_summaries().items())


def _summaries() -> dict[str, str]:
    from pricer.models import MODELS, model_commands

    return {name: f"Price a product under {MODELS[name].title}." for name in model_commands()} | COMMANDS


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="seven-league")
def cli() -> None:
    """Large-step Monte Carlo pricing. Start with: pricer heston --scheme 7L"""


def main(arguments: list[str] | None = None) -> int:
    """Runs a command and returns its exit status: 2 for bad input, 130 after Ctrl-C."""
    shown: set[str] = set()

    def show_once(message: Warning | str, *details: object, **more: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            click.echo(f"Warning: {message}", err=True)

    with warnings.catch_warnings():
        warnings.showwarning = show_once
        try:
            return cli.main(arguments, prog_name="pricer", standalone_mode=False, obj=time.perf_counter()) or 0
        except click.exceptions.NoArgsIsHelpError as error:
            click.echo(error.format_message())
            return 0
        except click.ClickException as error:
            return _fail(error.format_message())
        except (click.Abort, KeyboardInterrupt):
            click.echo("Interrupted.", err=True)
            return 130
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except (ValueError, OSError, ImportError) as error:
            return _fail(str(error))


def script() -> int:
    """The `pricer` program. Importing numba makes some 200,000 lasting objects, which the collector need not scan."""
    gc.set_threshold(500_000)
    if isinstance(sys.stdout, io.TextIOWrapper):  # A trade's id may not fit the console's code page.
        sys.stdout.reconfigure(errors="backslashreplace")
    status = main()
    gc.freeze()
    return status


def _fail(message: str) -> int:
    click.echo(f"Error: {message}", err=True)
    return 2
