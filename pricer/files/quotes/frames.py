"""A pandas DataFrame as a table. pandas is never imported here: whoever has a frame has loaded it."""

import datetime
import sys
from collections.abc import Iterable
from typing import Protocol, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from pricer.files.tables.sheets import Cell
from pricer.files.tables.table import Names, Table, TableFormat, table_of


class Index(Protocol):
    @property
    def names(self) -> Iterable[object]: ...

    def to_numpy(self) -> ArrayLike: ...


class Frame(Protocol):
    """What is used of a pandas DataFrame."""

    @property
    def columns(self) -> Iterable[object]: ...

    @property
    def index(self) -> Index: ...

    def reset_index(self, *, allow_duplicates: bool) -> "Frame": ...

    def itertuples(self, index: bool, name: None) -> Iterable[tuple[object, ...]]: ...


def is_frame(value: object) -> TypeGuard[Frame]:
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def frame_table(frame: Frame, names: Names, table_format: TableFormat | None) -> Table:
    """Its index is read as columns, unless it only counts the rows. Lines count from 1 at the first row."""
    is_count = np.asarray(frame.index.to_numpy()).dtype.kind in "iu" and not any(frame.index.names)
    if not is_count:
        levels = [name for name in frame.index.names if name is not None]
        frame = frame.reset_index(allow_duplicates=True) if not set(levels) & set(frame.columns) else frame
    header = [
        " ".join(map(str, title)).strip() if isinstance(title, tuple) else _cell(title) for title in frame.columns
    ]
    rows = (list(map(_cell, row)) for row in frame.itertuples(index=False, name=None))
    lines = list(enumerate([header, *rows]))
    return table_of("The DataFrame", lines, names, table_format or TableFormat(), between_commas=True)


def _cell(value: object) -> Cell:
    pandas = sys.modules["pandas"]
    if pandas.isna(value) is True:
        return ""
    if isinstance(value, datetime.timedelta | np.timedelta64):  # Before numbers: NumPy counts a duration as one.
        return f"{pandas.Timedelta(value) / pandas.Timedelta(days=1):.10f}D"
    if isinstance(value, datetime.date | np.datetime64):
        return pandas.Timestamp(value)
    if isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool):
        return float(value) if np.isfinite(value) else str(value)
    return str(value).strip()
