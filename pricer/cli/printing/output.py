"""Printing results as a table, JSON or CSV."""

import csv
import io
import json
import math
from collections.abc import Mapping, Sequence
from typing import cast

import click
import numpy as np

Row = Mapping[str, object]
Greeks = dict[str, dict[str, float]]
"""Each Greek's `value` and `stderr`, by its name."""

format_option = click.option(
    "--format",
    "output_format",
    type=click.Choice(["table", "json", "csv"], case_sensitive=False),
    default="table",
    show_default=True,
    help="How to print the result.",
)


def emit(
    output_format: str,
    document: Row,
    rows: Sequence[Row],
    *,
    formats: Mapping[str, str],
    heading: Sequence[str] = (),
    footer: Sequence[str] = (),
) -> None:
    """Prints `document` as JSON, or `rows` as CSV or as a table between its heading and footer lines.

    `formats` holds the table's format spec for each column of numbers. JSON and CSV keep full precision.
    """
    if output_format == "json":
        click.echo(json_text(document))
    elif output_format == "csv":
        click.echo(csv_text(rows), nl=False)
    else:
        parts = ("\n".join(heading), table_text(rows, formats), "\n".join(footer))
        click.echo("\n\n".join(part for part in parts if part))


def greeks_at(greeks: Mapping[str, object], row: int, rows: int) -> Greeks:
    """Each Greek's value, error and flag of noise, for one strike or trade. One that is by asset has lists."""
    return {
        name: {key: np.reshape(each, (rows, -1))[row].squeeze()[()] for key, each in vars(greek).items()}
        for name, greek in greeks.items()
    }


def with_greek_columns(row: Row) -> Row:
    """The row with its `greeks` spread out, into a column for each value and one for its error."""
    flat = {key: value for key, value in row.items() if key != "greeks"}
    for name, greek in cast(Greeks, row["greeks"]).items():
        flat |= {name: greek["value"], f"{name}_stderr": greek["stderr"]}
    return flat


def json_text(document: Row) -> str:
    return json.dumps(_strict(document), indent=2, allow_nan=False)


def csv_text(rows: Sequence[Row]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, _columns(rows), lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _inert(_strict(value)) for key, value in row.items()} for row in rows)
    return text.getvalue()


def table_text(rows: Sequence[Row], formats: Mapping[str, str]) -> str:
    from tabulate import tabulate

    if not rows:
        return ""
    columns = _columns(rows)
    cells = [[_cell(_strict(row.get(key)), formats.get(key, "")) for key in columns] for row in rows]
    headers = [key if "[" in key else key.replace("_", " ") for key in columns]
    alignment = ["right" if key in formats else "left" for key in columns]
    return str(tabulate(cells, headers, colalign=alignment, disable_numparse=True))


def _columns(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row))


def _cell(value: object, spec: str) -> str:
    if value is None:
        return "-"
    return value if isinstance(value, str) else format(value, spec)


def _inert(value: object) -> object:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    is_formula = isinstance(value, str) and (value.lstrip().startswith(tuple("=+-@")) or value[:1] in ("\t", "\r"))
    return f"'{value}" if is_formula else value


def _strict(value: object) -> object:
    """Plain Python values, with None in place of NaN and infinity."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
