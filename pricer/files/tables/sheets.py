"""From a file's bytes to rows of cells: encodings, delimiters and workbooks."""

import codecs
import csv
import datetime
import io
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from pricer.files.tables.number_formats import as_shown
from pricer.market import PricingWarning

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.cell.read_only import ReadOnlyCell

FilePath = str | os.PathLike[str]
Cell = str | float | datetime.date  # Only a workbook holds numbers and dates. An empty cell is "".
Line = tuple[int, list[Cell]]

MAX_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 400_000_000
DELIMITERS = ",;\t|"

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"\x1f\x8b": "compressed",
    b"%PDF": "a PDF",
    b"PAR1": "a Parquet file",
}


def read_bytes(path: FilePath) -> bytes:
    try:
        with Path(path).expanduser().open("rb") as file:
            # A pipe has no size to check beforehand.
            if os.fstat(file.fileno()).st_size > MAX_BYTES or len(data := file.read(MAX_BYTES + 1)) > MAX_BYTES:
                raise ValueError(f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB. Split it.")
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}.") from None
    if not data.strip():
        raise ValueError(f"{path} is empty.")
    return data


def decode(path: FilePath, data: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its code page is a guess. A byte-order mark overrules `encoding`."""
    for start, kind in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise ValueError(f"{path} is {kind}. Save it as CSV or .xlsx.")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), encoding)
    if encoding is None and data[:200].count(0) > len(data[:200]) // 4:
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        text, is_guess = data.decode(encoding or "utf-8"), False
    except LookupError:
        raise ValueError(f"encoding must be a name such as utf-8, cp1252 or cp932, got {encoding!r}.") from None
    except UnicodeError:
        if encoding:
            raise ValueError(f"{path} is not valid {encoding} text. Name its encoding with --encoding.") from None
        text, is_guess = data.decode("cp1252", errors="replace"), True
    if "\0" in (text := text.rstrip("\0\x1a")):
        raise ValueError(f"{path} is not a text file. Save it as CSV or .xlsx.")
    return text.replace("\ufeff", ""), is_guess


def text_lines(path: FilePath, text: str, delimiter: str) -> Iterator[Line]:
    """The rows that hold anything, each with the number of the line on which it starts."""
    # The reader takes an unclosed quotation mark to run to the end, where it then swallows this extra line.
    reader = csv.reader(io.StringIO(text + "\n\0", newline=None), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith("\0"):
                if cells != ["\0"]:
                    raise csv.Error
            elif "".join(cells).strip():
                yield line, [_unwrapped(cell.strip()) for cell in cells]
            line = reader.line_num + 1
    except csv.Error:
        raise ValueError(f"{path}, line {line}: a quotation mark is never closed, or a cell is too long.") from None


def _unwrapped(text: str) -> str:
    """Exports write ="007" to keep a spreadsheet from reading a number."""
    return text[2:-1] if text.startswith('="') and text.endswith('"') and text.count('"') == 2 else text


def sheet_names(path: FilePath, data: bytes) -> list[str]:
    return [sheet.title for sheet in _workbook(path, data, values=True).worksheets]


def sheet_lines(path: FilePath, data: bytes, name: str) -> Iterator[Line]:
    """A sheet's rows. A formula gives the value saved with it or, if it was not calculated, its own text."""
    from openpyxl.worksheet.cell_range import CellRange

    def rows(values: bool) -> Iterator[tuple["ReadOnlyCell", ...]]:
        sheet = _workbook(path, data, values)[name]
        sheet.reset_dimensions()  # Some writers state a wrong size.
        return sheet.iter_rows()

    uncalculated: list[str] = []
    arrays: list[tuple[CellRange, str]] = []  # An array formula is written only in the first of its cells.
    try:
        pairs, is_stale = zip(rows(True), rows(False), strict=True), _awaits_calculation(data)
        for line, (values, formulas) in enumerate(pairs, start=1):
            cells = [_cell(saved) for saved in values]
            for index, (saved, written) in enumerate(zip(values, formulas, strict=True)):
                formula = None
                if written.data_type == "f" and (is_stale or (saved.value is None and saved.data_type == "n")):
                    formula = written.value
                    if not isinstance(formula, str):
                        arrays.append((CellRange(formula.ref), getattr(formula, "text", None) or "=TABLE()"))
                if arrays and (formula or saved.value is not None):
                    formula = next(
                        (text for area, text in arrays if not area.isdisjoint(CellRange(saved.coordinate))), formula
                    )
                if formula:
                    cells[index] = formula
                    uncalculated.append(written.coordinate)
            if any(cell != "" for cell in cells):
                yield line, cells
    except Exception as error:  # A damaged workbook fails in whichever parser meets the damage.
        raise _damaged(path) from error
    if uncalculated:
        places = ", ".join(uncalculated[:5]) + (" and more" if len(uncalculated) > 5 else "")
        message = f"{path}, sheet {name}: a formula was never calculated, so it has no value ({places})."
        warnings.warn(
            f"{message} Recalculate the workbook in a spreadsheet, and save it.", PricingWarning, stacklevel=2
        )


def _cell(saved: "ReadOnlyCell") -> Cell:
    value = saved.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return as_shown(value, saved.number_format)
    return value if isinstance(value, datetime.date) else "" if value is None else str(value).strip()


def _awaits_calculation(data: bytes) -> bool:
    """Whether the workbook says that its formulas' saved values are placeholders, or out of date."""
    import zipfile
    from xml.etree import ElementTree

    # openpyxl reports fullCalcOnLoad as set where the file leaves it out.
    archive = zipfile.ZipFile(io.BytesIO(data))
    parts = (ElementTree.fromstring(archive.read(name)) for name in archive.namelist() if name.endswith("workbook.xml"))
    settings = {key: value for part in parts for each in part.iterfind("{*}calcPr") for key, value in each.items()}
    on, off = ("1", "true"), ("0", "false")
    is_manual = settings.get("calcMode") == "manual" and settings.get("calcOnSave") in off
    return settings.get("fullCalcOnLoad") in on or settings.get("calcCompleted") in off or is_manual


def _workbook(path: FilePath, data: bytes, values: bool) -> "Workbook":
    import zipfile

    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) <= MAX_UNPACKED_BYTES:
            with warnings.catch_warnings(action="ignore"):  # They are about styles.
                return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
    except Exception as error:
        raise _damaged(path) from error
    raise ValueError(f"{path} unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB. Split it.")


def _damaged(path: FilePath) -> ValueError:
    return ValueError(f"{path} is an archive, but not a whole .xlsx workbook. Save it as CSV or .xlsx.")
