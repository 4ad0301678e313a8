"""`pricer book`."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from pricer.cli.flags.help import Sectioned
from pricer.cli.flags.options import estimator_options, fixings_option, model_options, run_keywords, run_options
from pricer.cli.flags.setup import Flags, Setup, SetupReader
from pricer.cli.flags.several import files_read, reader_for
from pricer.cli.printing.clock import Clock
from pricer.cli.printing.figure import plot_option
from pricer.cli.printing.ladder_report import LadderReport, is_asked, ladder_keywords
from pricer.cli.printing.output import Row, csv_text, emit, format_option, greeks_at, json_text, with_greek_columns
from pricer.digits import fixed_point
from pricer.market import Market
from pricer.models import Model, model_commands
from pricer.products.registry import name_of
from samplers.support.atomic import overwritten, replacing

if TYPE_CHECKING:
    from pricer.book.results import BookResult
    from pricer.book.trade import Trade

_MODELS = model_commands()
_GREEKS_IN_TABLE = ("delta", "gamma", "vega", "rho", "theta", "d_correlation")


@click.command(cls=Sectioned)
@click.argument("file")
@model_options(*_MODELS, several=True)
@fixings_option
@run_options(random="sobol")
@estimator_options("the total's standard error")
@click.option("--output", "-o", type=click.Path(path_type=Path), help="Write the results here: .csv or .json.")
@format_option
@plot_option("the ladder")
def book(**flags: Any) -> None:
    """Price a file of trades: CSV, TSV or xlsx, with at most 100,000 rows.

    Its columns are id, product, quantity, and the product flags of `pricer heston` or the path of a term sheet:

    \b
      id,product,quantity,type,strike,maturity,dates,upper
      A1,european,10,put,95,6M,,
      A2,barrier,-5,call,100,1Y,12,130
    """
    output = flags["output"]
    if output is not None:
        _check_output(output, flags)
    if flags["plot"] and not is_asked(flags):
        raise ValueError("--plot draws a ladder, so it needs --spot-moves or --vol-moves.")
    clock, models = Clock(), _models(flags)

    from pricer.book.ladder import ladder
    from pricer.book.whole import price_book
    from pricer.files.trades import read_trades
    from pricer.risk.several import by_name

    trades = read_trades(
        flags["file"], models, today=models.setup.today, table_format=flags["table_format"], fixings=flags["fixings"]
    )
    clock.lap("reading")
    with run_keywords(flags) as keywords:
        result = price_book(trades, models, **keywords)
        clock.lap("pricing")
        moves = (
            LadderReport(ladder(trades, models, **ladder_keywords(flags, keywords, result.paths)))
            if is_asked(flags)
            else None
        )
    if moves:
        if flags["plot"]:
            moves.draw(flags["plot"])
        clock.lap("ladder")
    results, apart = _rows(trades, result, result.greeks), by_name(result.greeks, result.names)
    document = {**_document(models, results, result, flags), **clock.document(), **(moves.document() if moves else {})}
    rows = [with_greek_columns(row) for row in _rows(trades, result, apart)]
    if output is not None:
        with replacing(output) as draft:
            is_json = output.suffix.lower() == ".json"
            draft.write_text(json_text(document) + "\n" if is_json else csv_text(rows), "utf-8", newline="")
        clock.lap("writing")
        document |= clock.document()

    greeks = [name for name in apart if flags["greek"] or name.partition("[")[0] in _GREEKS_IN_TABLE]
    shown = ("id", "product", "quantity", "price", "stderr", "value", *greeks)
    if flags["output_format"] == "table":
        rows = [] if output else [{key: row[key] for key in shown if key in row} for row in rows]
        for name in greeks:
            for place in np.flatnonzero(apart[name].noisy) if rows else ():
                rows[place] = {**rows[place], name: f"(noise) {rows[place][name]:#.2g}"}
    elif moves:
        rows = moves.rows()
    formats = {"quantity": ",.10g", "price": "#.7g", "stderr": "#.2g", **dict.fromkeys(greeks, "#.4g")}
    formats["value"] = "," + fixed_point(np.abs(result.price * [trade.quantity for trade in trades]).max(), digits=8)
    heading, footer = [*models.heading(), _run_line(result, flags)], _footer(result, output, clock)
    footer[:0] = moves.lines() if moves else []
    emit(flags["output_format"], document, rows, formats=formats, heading=heading, footer=footer)


@dataclass(frozen=True)
class _Models:
    """The model that the flags describe. A file of SABR smiles has one for each of `maturities`."""

    name: str
    reader: SetupReader
    setup: Setup
    maturities: list[float]

    def at(self, maturity: float) -> tuple[Model, Market]:
        setup = self.reader.read(self.name, maturity) if self.maturities else self.setup
        return setup.model, setup.market

    def document(self) -> dict[str, object]:
        smiles = [{"maturity": setup.maturity, **setup.document()} for setup in self._smiles()]
        return {"smiles": smiles} if smiles else self.setup.document()

    def heading(self) -> list[str]:
        lines = [f"{line}, at {setup.maturity:.4g} years" for setup in self._smiles() for line in setup.heading()]
        return lines or self.setup.heading()

    def _smiles(self) -> list[Setup]:
        return [self.reader.read(self.name, maturity) for maturity in self.maturities]


def _models(flags: Flags) -> _Models:
    reader = reader_for(flags)
    name = reader.model_name("book")
    maturities = sorted(time for time in reader.stored.entries if time is not None) if reader.stored else []
    setup = reader.read(name, maturities[0] if maturities else None)
    return _Models(name, reader, setup, maturities if len(maturities) > 1 else [])


def _check_output(output: Path, flags: Flags) -> None:
    if output.suffix.lower() not in (".csv", ".json"):
        raise ValueError(f"--output must end in .csv or .json, got {str(output)!r}.")
    if source := overwritten(output, [flags["file"], flags["fixings"], *files_read(flags)]):
        raise ValueError(f"--output would overwrite {source}, which this command reads. Give another name.")


def _rows(trades: "list[Trade]", result: "BookResult", greeks: Mapping[str, object]) -> list[Row]:
    return [
        {
            "id": trade.id,
            "product": name_of(trade.product),
            "quantity": trade.quantity,
            "price": result.price[place],
            "stderr": result.stderr[place],
            "value": trade.quantity * result.price[place],
            "greeks": greeks_at(greeks, place, len(trades)),
        }
        for place, trade in enumerate(trades)
    ]


def _document(models: _Models, rows: list[Row], result: "BookResult", flags: Flags) -> dict[str, object]:
    return {
        **models.document(),
        **{key: getattr(result, key) for key in ("scheme", "paths", "simulations", "seed")},
        "random": flags["random"].lower(),
        "results": rows,
        "total": {**vars(result.total), "greeks": {name: vars(g) for name, g in result.total_greeks.items()}},
    }


def _run_line(result: "BookResult", flags: Flags) -> str:
    numbers = "Sobol" if flags["random"].lower() == "sobol" else "pseudo-random"
    runs = f"{result.simulations:,} simulation{'s' * (result.simulations > 1)} of {result.paths:,} {numbers} paths"
    return f"Run      {result.scheme}: {runs}, seed {result.seed}{', plain' * flags['plain']}"


def _footer(result: "BookResult", output: Path | None, clock: Clock) -> list[str]:
    from pricer.risk.several import by_name

    totals = {"value": result.total, **by_name(result.total_greeks, result.names)}
    width = max(map(len, totals))
    lines = [f"Total {name:{width}}  {total}" for name, total in totals.items()]
    count = len(result.ids)
    return [
        *lines,
        f"{count:,} trade{'s' * (count > 1)} took {clock}." + f" Wrote {output}." * bool(output),
    ]
