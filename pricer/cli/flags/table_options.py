"""The flags that settle what a table file leaves ambiguous."""

import functools
from collections.abc import Callable

import click

_OPTIONS = (
    click.option(
        "--date-order",
        type=click.Choice(["dmy", "mdy", "ymd"], case_sensitive=False),
        help="How to read a date such as 03/04/2026, if the file does not show.",
    ),
    click.option(
        "--decimal",
        type=click.Choice(["point", "comma"], case_sensitive=False),
        help="The decimal mark in a number such as 1,234, if the file does not show.",
    ),
    click.option("--encoding", metavar="NAME", help="The code page of a file that is not Unicode, such as cp1251."),
    click.option("--sheet", metavar="NAME", help="The sheet to read, if a workbook has several tables."),
)


def table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the flags to a command, which receives them as one argument, `table_format`."""

    @functools.wraps(command)
    def gathered(
        *arguments: object, encoding: str, decimal: str, date_order: str, sheet: str, **others: object
    ) -> None:
        from pricer.files.tables.column import TableFormat

        command(*arguments, table_format=TableFormat(encoding, decimal, date_order, sheet), **others)

    for option in reversed(_OPTIONS):
        option(gathered)
    return gathered
