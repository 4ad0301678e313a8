"""`pricer calibrate`: fit a model to a file of quotes."""

import time
from pathlib import Path
from typing import Any

import click

from pricer.cli.figure import plot_option
from pricer.cli.output import format_option
from pricer.cli.setup import read_rate
from pricer.cli.table_options import table_options
from pricer.cli.values import NUMBER
from samplers.atomic import overwritten


def _fixed(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, float]:
    fixed = {}
    for item in (item for text in texts for item in text.split(",")):
        name, equals, value = item.partition("=")
        if not equals or (name := name.strip().lower().replace("-", "_")) in fixed:
            raise click.BadParameter(f"give each parameter once, as in beta=0.5; got {item!r}.")
        fixed[name] = NUMBER(value, option, context)
    return fixed


@click.command()
@click.argument("model", type=click.Choice(["heston", "bates", "sabr"], case_sensitive=False))
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--spot", type=NUMBER, help="Today's price of the underlying, if the file lacks it.")
@click.option("--forward", type=NUMBER, help="The forward, for quotes at one expiry.")
@click.option("--rate", metavar="RATE|FILE", help="Interest rate, or a file of zero rates.")
@click.option("--dividend", metavar="RATE|FILE", help="Dividend yield, or a file of them. It overrules parity.")
@click.option("--today", metavar="DATE", help="The date of the quotes, if the file lacks it.")
@click.option("--maturity", metavar="WHEN", help="The expiry of every quote, if the file lacks it.")
@click.option("--type", "kind", metavar="call|put", help="The type of every price, if the file lacks it.")
@click.option("--use", metavar="bid-ask|vol|price", help="The columns to fit. By default, the first that are there.")
@click.option("--fix", metavar="NAME=VALUE", multiple=True, callback=_fixed, help="Hold a parameter, as in beta=0.5.")
@click.option("--shift", type=NUMBER, help="SABR's shift, which is also that of the quoted volatilities.")
@click.option("--output", metavar="FILE", type=click.Path(path_type=Path), help="Write a model file, for --model.")
@plot_option("market against model")
@format_option
@table_options
def calibrate(model: str, files: tuple[Path, ...], output: Path | None, plot: Path | None, **flags: Any) -> None:
    """Fit a model to option quotes, with no starting guess.

    FILE is a CSV, TSV or xlsx table with a strike, a maturity, and an implied volatility, a price, or a bid and an
    ask. Chains from the CBOE, yfinance and the NSE are read as they are.

    \b
    pricer calibrate heston quotes.csv --spot 4468.17 --output model.json
    pricer calibrate sabr smile.csv --fix beta=0.5 --plot smile.png
    """
    from pricer.calibration import fit
    from pricer.cli import fit_report
    from pricer.files.quotes import read_quotes

    fixed = flags["fix"]
    if (shift := flags["shift"]) is not None and (model != "sabr" or fixed.setdefault("shift", shift) != shift):
        raise ValueError("--shift applies only to SABR, in place of --fix shift.")
    if output is not None and overwritten(output, (*files, flags["rate"], flags["dividend"])):
        raise ValueError(f"--output would overwrite the input {output}. Give another name.")

    quotes = read_quotes(
        *files, today=flags["today"], maturity=flags["maturity"], type=flags["kind"], table_format=flags["table_format"]
    )
    rate, dividend = (read_rate(name, flags, quotes.today) for name in ("rate", "dividend"))
    started = time.perf_counter()
    result = fit.calibrate(
        model,
        quotes,
        spot=flags["spot"],
        forward=flags["forward"],
        rate=rate,
        dividend=dividend,
        fix=fixed,
        use=flags["use"],
    )
    seconds = time.perf_counter() - started
    if output is not None:
        result.save(output)
    if plot is not None:
        fit_report.draw(result, plot)
    fit_report.show(result, fixed, seconds, flags["output_format"])
