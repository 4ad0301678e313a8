import datetime
import math

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pricer.files.curves import read_curve
from pricer.files.tables import sheets, spelling, table
from pricer.files.tables.table import TableFormat, read_table
from pricer.market import PricingWarning, ZeroCurve

NAMES = {"id": (), "strike": ("k",), "maturity": ("expiry",), "vol": ("implied vol",)}
CLEAN = "id,strike,maturity,vol\nZoë,1250.5,2026-04-03,0.215\nNA,3400,2026-12-18,0.3\n"
VALUES = [("Zoë", 1250.5, datetime.date(2026, 4, 3), 0.215), ("NA", 3400, datetime.date(2026, 12, 18), 0.3)]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table.csv"


def values(path, **table_format):
    found, result = read_table(path, NAMES, TableFormat(**table_format)), []
    with found.faults() as faults:
        for row in found.rows():
            with faults.at(row):
                result.append((row.text("id"), row.number("strike"), row.date("maturity"), row.number("vol")))
    return result


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_unicode_and_line_ends(path, encoding, newline):
    path.write_text(CLEAN, encoding=encoding, newline=newline)
    assert values(path) == VALUES


def test_a_code_page_is_guessed_aloud_or_named(path):
    path.write_text(CLEAN, encoding="cp1252")
    with pytest.warns(PricingWarning, match="--encoding"):
        assert values(path) == VALUES
    path.write_text(CLEAN.replace("Zoë", "Зоя"), encoding="cp1251")
    assert values(path, encoding="cp1251")[0][0] == "Зоя"


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", "\t"),
        "sep=;\nID;K;Expiry;Implied Vol\nZoë;1.250,5;03.04.2026;21,5 %\nNA;3.400;18.12.2026;30%\n",
        'Book, 2\n\n,,,\n id , STRIKE ,Expiry,vol (%),\nZoë,"$1,250.50",4/3/26,21.5,\n\nNA,"3,400",12/18/26,30\n',
        "id|strike|maturity|vol\n---|---\nZoë|1'250.5|03/04/2026|.215\n# Far\nNA|3\u00a0400|18/12/2026|3E-1\n",
        'vol,id,strike,maturity\n0.215,Zoë,1250.5,"April 3, 2026"\nvol,id,strike,maturity\n0.3,NA,3400,18-Dec-26',
        ",id,strike,maturity,vol\n0,Zoë,1250.5,20260403,2150bp\n1,NA,+3400,2026-12-18T16:00:00Z,0.3\n",
    ],
)
def test_other_spellings_read_like_the_clean_file(path, text):
    path.write_text(text, encoding="utf-8")
    assert values(path) == VALUES


def test_a_row_of_units_applies_and_a_total_is_set_aside(path):
    path.write_text("id,strike,maturity,vol\n,$,,%\nNA,3400,2026-12-18,30\nTotal,3400,,\nSource: a desk\n")
    with pytest.warns(PricingWarning, match="line [45] is taken for a footnote"):
        assert values(path) == VALUES[1:]


def test_a_workbook_reads_like_the_clean_file(path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Quotes")
    for row in (["Title"], [], ["id", "strike", "maturity", "vol %"], *VALUES):
        sheet.append(row)
    sheet["D4"].number_format, sheet["D5"] = "0.0%", 30
    book.save(path)
    assert values(path) == VALUES
    book.copy_worksheet(sheet)["B4"] = "=1+1"
    book.save(path)
    with pytest.raises(ValueError, match="--sheet"):
        values(path)
    assert values(path, sheet="quotes") == VALUES
    with pytest.raises(ValueError, match=r"line 4, column 2 \(strike\): '=1\+1' is not a number"):
        values(path, sheet="Quotes Copy")


def test_an_ambiguity_names_the_flag_that_settles_it(path):
    path.write_text("strike;maturity\n1.250;03/04/2026\n")
    with pytest.raises(ValueError, match=r"line 2, column 1 .*1\.25 \(--decimal point\) or 1250 \(--decimal comma\)"):
        values(path)
    with pytest.raises(ValueError, match=r"03 April 2026 \(--date-order dmy\) or 04 March 2026"):
        values(path, decimal="comma")
    assert values(path, decimal="comma", date_order="mdy") == [(None, 1250, datetime.date(2026, 3, 4), None)]


def test_every_fault_is_reported_at_once(path):
    path.write_text('id,strike,maturity\n"two\nlines",1O0,2026-01-01\nb,100,2026-02-30\nc,100,,5\nd,100,Dec 2026\n')
    with pytest.raises(ValueError, match="4 faults") as caught:
        values(path)
    for place in ("line 2, column 2 (strike)", "line 4, column 3", "line 5: there are more", "line 6, column 3"):
        assert place in str(caught.value)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b"1,2\n3,4\n", "no header"),
        (b"id,strike\n", "no rows"),
        (b"strike,strike\n1,2\n", "columns 1 and 2"),
        (b'id,strike\n"a,1\nb,2\n', "line 2: a quotation mark"),
        (b"\xd0\xcf\x11\xe0....", r"\.xls workbook"),
        (b"PK\x03\x04....", "not a whole"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_what_is_no_table_is_refused(path, data, message):
    path.write_bytes(data)
    with pytest.raises(ValueError, match=message):
        values(path)


def test_the_size_limits(path, monkeypatch):
    with path.open("wb") as file:
        file.truncate(sheets.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="limit of 50 MB"):
        values(path)
    path.write_text(CLEAN, encoding="utf-8")
    monkeypatch.setattr(table, "MAX_ROWS", 1)
    with pytest.raises(ValueError, match="limit of 1 rows"):
        values(path)


@pytest.mark.parametrize(
    "text",
    [
        'k,expiry\n1,"0.2,1"',
        "k,expiry\n1,73D;1Y",
        "k,expiry\n1,0.2 1",
        'k;expiry\n1,5;"0,2; 1"',
        "k,expiry\n1,15 Mar 2026|1Y",
    ],
)
def test_lists_in_a_cell(path, text):
    path.write_text(text)
    assert read_table(path, NAMES).rows()[0].times("maturity", "2026-01-01") == (0.2, 1)


@given(st.floats(-1e9, 1e9), st.sampled_from(["{!r}", "{:,.4f}", "{:.6e}"]))
def test_a_number_survives_either_decimal_mark(number, style):
    text = style.format(number)
    swapped = text.translate(str.maketrans(",.", ".,"))
    assert spelling.numbers(text)["point"] == spelling.numbers(swapped)["comma"] == float(text.replace(",", ""))


@pytest.mark.parametrize(
    "text",
    [
        "maturity,rate\n0.2,0.03\n1,0.035",
        "Tenor;Zero rate (%)\n1 year;3,5\n73D;3",
        "days,yield\n73,3%\n365,3.5%",
        f"date,discount factor\n2026-01-01,1\n2026-03-15,{math.exp(-0.006)}\n2027-01-01,{math.exp(-0.035)}",
    ],
)
def test_curves(path, text):
    path.write_text(text)
    curve = read_curve(path, "2026-01-01")
    assert (*curve.times, *curve.rates) == pytest.approx((0.2, 1, 0.03, 0.035))


def test_a_curve_in_bare_percentages_is_read_aloud(path):
    path.write_text("maturity,rate\n1,0.5\n2,3")
    with pytest.warns(PricingWarning, match="3 is read as 3%"):
        assert read_curve(path) == ZeroCurve((1, 2), (0.005, 0.03))


def test_a_curves_faults(path):
    path.write_text("maturity,rate\n1,0.01\n1,0.02\n2,\n2027-01-01,0.03\n2028-01-01,0.03")
    with pytest.raises(ValueError, match=r"(?s)3 faults.*same maturity.*empty.*--today"):
        read_curve(path)


def test_bloombergs_mark_for_no_value_is_one_and_its_failed_download_is_not(path):
    path.write_text(CLEAN.replace("0.215", "#N/A N/A"), encoding="utf-8")
    assert [row[3] for row in values(path)] == [None, 0.3]
    path.write_text(CLEAN.replace("0.215", "#N/A Requesting Data..."), encoding="utf-8")
    with pytest.raises(ValueError, match="is not a number"):
        values(path)


def test_a_day_number_for_a_date_is_refused_with_the_fix(path):
    path.write_text(CLEAN.replace("2026-04-03", "46115"), encoding="utf-8")
    with pytest.raises(ValueError, match="format it as a date"):
        values(path)
