"""A correlation matrix in a table, with the assets' names along its top and down its side."""

from collections.abc import Sequence

from pricer.files.tables import spelling
from pricer.files.tables.column import as_text
from pricer.files.tables.sheets import FilePath
from pricer.files.tables.table import NoHeader, TableFormat, read_table


def read_correlations(
    path: FilePath, names: Sequence[str], table_format: TableFormat | None = None
) -> dict[str, dict[str, float]]:
    """The correlations of these assets, in any order and among any others. Either triangle may be left empty."""
    keys = {_key(name): name for name in names}
    if len(keys) < len(names):
        raise ValueError(f"A table cannot tell all of {', '.join(names)} apart. Let them differ in letters or digits.")
    try:
        table = read_table(path, dict.fromkeys(names, ()), table_format)
    except NoHeader:
        raise ValueError(
            f"{path} has no header row with the names {', '.join(names)}. A matrix needs them along its top and down "
            "its side."
        ) from None
    columns = table.columns()
    if missing := [name for name in names if name not in columns]:
        titles = ", ".join(column.title for column in table.header if column.title)
        raise ValueError(
            f"The names do not match: {path} has no column for {', '.join(missing)}. It has: {titles:.300}."
        )
    numbers = {column.index for column in columns.values()}
    found: dict[str, dict[str, float]] = {}
    with table.faults() as faults:
        for row in table.rows():
            texts = (_key(as_text(cell)) for index, cell in enumerate(row.cells) if index not in numbers)
            labels = [keys[text] for text in texts if text in keys]
            if labels and labels[0] in found:
                raise ValueError(f"{path}, line {row.line}: {labels[0]} has a row already. Keep one.")
            for name in names if labels else ():
                with faults.at(row, name):
                    if (value := row.number(name)) is not None:
                        found.setdefault(labels[0], {})[name] = value
            if labels:
                found.setdefault(labels[0], {})
    if missing := [name for name in names if name not in found]:
        raise ValueError(f"The names do not match: {path} has no row labelled {', '.join(missing)}.")
    for name in names:
        found[name].setdefault(name, 1.0)
        for other in (other for other in names if other not in found[name]):
            if name not in found[other]:
                raise ValueError(f"{path} has no correlation of {name} with {other}.")
            found[name][other] = found[other][name]
    return found


def _key(name: str) -> str:
    return spelling.heading(name)[0]
