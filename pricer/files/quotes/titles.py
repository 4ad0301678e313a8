"""Facts that a file of quotes gives outside its columns: in the lines above the header, or in its name."""

import datetime
import re
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path

from pricer.files.tables import spelling
from pricer.files.tables.column import Conventions
from pricer.files.tables.table import Table

_SPOT = re.compile(r"(?i)(?:last|spot|spot price|underlying|underlying price)\s*(?:[:=]\s*(.*)|$)")
_TODAY = re.compile(r"(?i)(?:date|as of|today|quote date|valuation date)\s*(?:[:= ]\s*(.*)|$)")
_STAMP = re.compile(r"(.*\d) @ \d\d?:\d\d.*")  # May 13 2019 @ 04:47 ET
_NORMAL = re.compile(r"(?<!log.)\bnormal\b.{0,15}vol|bachelier")


def spot(table: Table) -> float | None:
    if (text := _labelled(table, _SPOT)) and spelling.numbers(text):
        with suppress(ValueError):
            return replace(table.header[0], own=Conventions([text]), divisor=1).number(text)
    return None


def today(table: Table) -> datetime.date | None:
    if (text := _labelled(table, _TODAY) or _labelled(table, _STAMP)) and spelling.dates(text):
        with suppress(ValueError):
            return replace(table.header[0], own=Conventions([text])).date(text)
    return None


def expiry(table: Table) -> datetime.date | None:
    """The NSE names a chain option-chain-ED-NIFTY-04-Aug-2026.csv."""
    found = re.search(r"(?i)option-chain.*?(\d{1,2}-[a-z]{3}-\d{4})", Path(table.path).name)
    return spelling.dates(found[1]).get("any") if found else None


def say_normal(table: Table) -> bool:
    """Whether the titles call the volatilities normal, and nothing else."""
    return bool(_NORMAL.search(_text(table))) and not say(table, "black|log.?normal")


def say(table: Table, words: str) -> bool:
    """Whether a word that matches this pattern stands above the header."""
    return bool(re.search(rf"\b(?:{words})\b", _text(table)))


def _text(table: Table) -> str:
    return " ".join(chain(*table.titles)).lower()


def _labelled(table: Table, label: re.Pattern[str]) -> str | None:
    """What follows a label above the header, in its own cell or the next."""
    for cells in table.titles:
        for cell, following in zip(cells, [*cells[1:], ""], strict=True):
            if found := label.fullmatch(cell.lstrip("# ")):
                return found[1] or following
    return None
