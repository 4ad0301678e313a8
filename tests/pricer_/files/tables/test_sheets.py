import io
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest
from openpyxl.worksheet.formula import ArrayFormula

from pricer import Heston, Market, PricingWarning, read_trades
from pricer.files.tables.sheets import sheet_lines

DATA = Path(__file__).parents[3] / "data"


def saved(book, *edits):
    """The workbook's bytes, with patterns replaced in its XML."""
    book.save(plain := io.BytesIO())
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(edited := io.BytesIO(), "w") as target:
        for name in source.namelist():
            text = source.read(name).decode()
            for pattern, new in edits:
                text = re.sub(pattern, new, text)
            target.writestr(name, text)
    return edited.getvalue()


def cells(data):
    return [cell for _, row in sheet_lines("book.xlsx", data, "Sheet") for cell in row]


@pytest.mark.parametrize(
    ("value", "number_format", "expected"),
    [
        (0.02, "0.00%", "2%"),
        (2, r"0.00\%", "2%"),
        (2, '0.00"%"', "2%"),
        (2, '0.00" % p.a."', "2%"),
        (2, "0.00[$%-409]", "2%"),
        (2, "0.00_%", 2),
        (0.02, '0.00%" of 100%"', "2%"),
        (-2, r"0.00\%;[Red]\(0.00\%\)", "-2%"),
        (-0.02, r"0.00\%;-0.00%", "-2%"),
        (2, r"0.00\%;-0.00%", "2%"),
        (2, "0.00;0.00%", 2),
        (-2, r"0.00\%;@", "-2%"),
        (2, r'0.00;-0.00;0;@"%"', 2),
        (2, r'"a;b "0.00\%', "2%"),
        (0.5, r"[<1]0.00%;0.00\%", "50%"),
        (50, r"[<1]0.00%;0.00\%", "50%"),
        (85, '0" bp"', "85bp"),
        (6, '0"M"', "6M"),
        (30, '0 "days"', "30days"),
        (2e6, '0.0,,"M"', 2e6),
        (1234.5, '#,##0.00" USD"', 1234.5),
    ],
)
def test_a_cell_has_the_unit_that_it_shows(value, number_format, expected):
    book = openpyxl.Workbook()
    book.active.cell(1, 1, value).number_format = number_format
    assert cells(saved(book)) == [expected]


def test_a_literal_percent_sign_in_a_book_of_trades():
    (trade,) = read_trades(DATA / "literal_percent.xlsx", Heston(0.04, 1, 0.04, 0.5, 0), Market(100))
    assert trade.product.coupon == 0.02


def test_a_formula_that_was_never_calculated_is_refused(run):
    result = run("book --preset dax", DATA / "uncalculated.xlsx")
    assert result.status == 2
    assert "never calculated" in result.err and "(quantity): '=C2*2' is not a number" in result.err


@pytest.mark.parametrize(
    ("settings", "is_calculated"),
    [
        ("", True),
        ('fullCalcOnLoad="0"', True),
        ('calcMode="manual"', True),
        ('fullCalcOnLoad="true"', False),
        ('calcMode="manual" calcOnSave="0"', False),
        ('calcCompleted="0"', False),
    ],
)
def test_a_saved_value_counts_only_if_the_workbook_was_calculated(settings, is_calculated):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["B1"], book.active["C1"] = "=1+1", ArrayFormula("B1:C1", "={2,0}"), 0
    book.active["D1"] = 7
    data = saved(book, (r"<v ?/>|<v></v>", "<v>2</v>"), ('fullCalcOnLoad="1"', settings))
    if is_calculated:
        assert cells(data) == [2, 2, 0, 7]
    else:
        with pytest.warns(PricingWarning, match=r"never calculated.*A1, B1, C1"):
            assert cells(data) == ["=1+1", "={2,0}", "={2,0}", 7]
