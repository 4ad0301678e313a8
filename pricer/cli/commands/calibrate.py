"""`pricer calibrate`: fit a model to a file of quotes."""

from pathlib import Path
from typing import TYPE_CHECKING, TypedDict, Unpack

import click

from pricer.cli.flags.options import cash_dividends_option
from pricer.cli.flags.setup import read_cash_dividends, read_rate
from pricer.cli.flags.table_options import table_options
from pricer.cli.flags.values import NUMBER
from pricer.cli.printing.clock import Clock
from pricer.cli.printing.figure import plot_option
from pricer.cli.printing.output import format_option
from samplers.support.atomic import overwritten

if TYPE_CHECKING:
    from pricer.files.tables.column import TableFormat


class _Flags(TypedDict):
    spot: float | None
    forward: float | None
    rate: str | None
    dividend: str | None
    cash_dividends: str | None
    exercise: str | None
    today: str | None
    maturity: str | None
    kind: str | None
    columns: dict[str, str]
    where: dict[str, str]
    use: str | None
    maturities: str | None
    moneyness: str | None
    weights: str
    fix: dict[str, float]
    shift: float | None
    exact: bool
    output_format: str
    table_format: "TableFormat"


def _pairs(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    pairs = {}
    for text in texts:
        name, equals, value = (piece.strip() for piece in text.partition("="))
        if not (name and equals) or name in pairs:
            raise click.BadParameter(f"give {option.metavar}, once for each name; got {text!r}.")
        pairs[name] = value
    return pairs


def _fixed(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, float]:
    fixed = {}
    for item in (item for text in texts for item in text.split(",")):
        name, equals, value = item.partition("=")
        if not equals or (name := name.strip().lower().replace("-", "_")) in fixed:
            raise click.BadParameter(f"give each parameter once, as in beta=0.5; got {item!r}.")
        fixed[name] = NUMBER(value, option, context)
    return fixed


@click.command()
@click.argument("model", type=click.Choice(["heston", "bates", "sabr", "slv"], case_sensitive=False))
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--spot", type=NUMBER, help="Today's price of the underlying, if the file lacks it.")
@click.option("--forward", type=NUMBER, help="The forward, for quotes at one expiry.")
@click.option("--rate", metavar="RATE|FILE", help="Interest rate, or a file of zero or par rates.")
@click.option("--dividend", metavar="RATE|FILE", help="Dividend yield, or a file of them. It overrules parity.")
@cash_dividends_option
@click.option("--exercise", metavar="american|european", help="For Americans, take the early-exercise premium out.")
@click.option("--today", metavar="DATE", help="The date of the quotes. In a file of several days, it chooses one.")
@click.option("--maturity", metavar="WHEN", help="The expiry of every quote, if the file lacks it.")
@click.option("--type", "kind", metavar="call|put", help="The type of every price, if the file lacks it.")
@click.option(
    "--column",
    "columns",
    metavar="FIELD=COLUMN",
    multiple=True,
    callback=_pairs,
    help="Name a field's column, as in strike=K1.",
)
@click.option(
    "--where", metavar="COLUMN=VALUE", multiple=True, callback=_pairs, help="Keep these rows, as in tenor=10Y."
)
@click.option(
    "--use", metavar="bid-ask|vol|price", help="The values to fit. Default: the first of these that the file has."
)
@click.option("--maturities", metavar="FROM:TO", help="Fit only these expiries, as in 1M:2Y. An end may be left open.")
@click.option("--moneyness", metavar="FROM:TO", help="Fit only these strikes over the forward, as in 0.7:1.3.")
@click.option(
    "--weights", metavar="equal|spread|vega", default="equal", help="Weigh errors equally, by 1/spread or by vega."
)
@click.option("--fix", metavar="NAME=VALUE", multiple=True, callback=_fixed, help="Hold a parameter, as in beta=0.5.")
@click.option("--shift", type=NUMBER, help="SABR's shift, which is also that of the quoted volatilities.")
@click.option("--exact", is_flag=True, help="Fit SABR's own prices, not Hagan's formula. Takes seconds a smile.")
@click.option("--output", metavar="FILE", type=click.Path(path_type=Path), help="Write a model file, for --model.")
@plot_option("market against model")
@format_option
@table_options
def calibrate(
    model: str, files: tuple[Path, ...], output: Path | None, plot: Path | None, **flags: Unpack[_Flags]
) -> None:
    """Fit a model to option quotes, with no starting guess.

    FILE is a CSV, TSV or xlsx table with a strike, a maturity, and an implied volatility, a price, or a bid and an
    ask. Grids, swaption cubes, and files from the CBOE, OptionMetrics, optionsDX, Deribit, yfinance and the NSE are
    read as they are. The report says which columns were read; --column and --where correct it.

    \b
    pricer calibrate heston quotes.csv --spot 4468.17 --output model.json
    pricer calibrate slv quotes.csv --output model.json --plot fit.png
    pricer calibrate sabr smile.csv --fix beta=0.5 --plot smile.png
    pricer calibrate sabr cube.csv --where tenor=10Y --fix beta=0.5
    """
    clock = Clock()
    from pricer import fitting
    from pricer.cli.printing import fit_report
    from pricer.files.quotes.reader import read_quotes

    fixed = flags["fix"]
    if (shift := flags["shift"]) is not None and (model != "sabr" or fixed.setdefault("shift", shift) != shift):
        raise ValueError("--shift applies only to SABR, in place of --fix shift.")
    if output is not None and overwritten(output, (*files, flags["rate"], flags["dividend"], flags["cash_dividends"])):
        raise ValueError(f"--output would overwrite the input {output}. Give another name.")

    quotes = read_quotes(
        *files,
        today=flags["today"],
        maturity=flags["maturity"],
        type=flags["kind"],
        table_format=flags["table_format"],
        columns=flags["columns"],
        where=flags["where"],
        spot=flags["spot"],
        forward=flags["forward"],
        exercise=flags["exercise"],
    )
    rate, dividend = (read_rate(name, dict(flags), quotes.today) for name in ("rate", "dividend"))
    cash_dividends = read_cash_dividends(dict(flags), quotes.today)
    clock.lap("reading")
    result = fitting.calibrate(
        model,
        quotes,
        spot=flags["spot"],
        forward=flags["forward"],
        rate=rate,
        dividend=dividend,
        cash_dividends=cash_dividends,
        fix=fixed,
        use=flags["use"],
        maturities=flags["maturities"],
        moneyness=flags["moneyness"],
        weights=flags["weights"],
        exact=flags["exact"],
    )
    clock.lap("fitting")
    if output is not None:
        result.save(output)
    if plot is not None:
        fit_report.draw(result, plot)
    if output or plot:
        clock.lap("writing")
    if gaps := result.simulation_gaps():
        clock.lap("simulating")
    fit_report.show(fit_report.Run(result, gaps, list(fixed), flags["weights"].lower(), clock), flags["output_format"])
