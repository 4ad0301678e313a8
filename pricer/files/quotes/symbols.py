"""What an option's symbol says: its underlying, expiry, type and strike."""

import datetime
import re
from contextlib import suppress
from typing import NamedTuple

from pricer.files.tables import spelling

_OCC = re.compile(r"(?:O:)?([A-Z][A-Z0-9.]{0,5}?) *(\d\d)(\d\d)(\d\d)([CP])(\d{8})")  # AAPL250620C00195000
_OLD_CBOE = re.compile(r".*\(([A-Z]+)(\d\d)(\d\d)([A-X])([\d.]+)(?:-\w+)?\)")  # 17 Jun 2400.00 (SPX1716F2400)
_DERIBIT = re.compile(r"([A-Z_]+)-(\d{1,2})([A-Z]{3})(\d\d)-(\d+(?:[D.]\d+)?)-([CP])")  # BTC-28MAR25-60000-C
_EUROPEAN_ROOTS = ("SPX", "XSP", "NDX", "XND", "RUT", "MRUT", "DJX", "XEO", "VIX")


class Contract(NamedTuple):
    root: str
    expiry: datetime.date
    type: str
    strike: float
    exercise_style: str
    """As is usual for such a symbol."""


def contract(symbol: str) -> Contract | None:
    """None for text that is no option's symbol."""
    if not (symbol := symbol.upper()):
        return None
    with suppress(ValueError, KeyError):
        if parts := _OCC.fullmatch(symbol):
            expiry = datetime.date(2000 + int(parts[2]), int(parts[3]), int(parts[4]))
            return _listed_in_america(parts[1], expiry, parts[5] == "C", int(parts[6]) / 1000)
        if parts := _OLD_CBOE.fullmatch(symbol):
            is_put, month = divmod(ord(parts[4]) - ord("A"), 12)  # A to L are the calls' months, and M to X the puts'.
            expiry = datetime.date(2000 + int(parts[2]), month + 1, int(parts[3]))
            return _listed_in_america(parts[1], expiry, not is_put, float(parts[5]))
        if parts := _DERIBIT.fullmatch(symbol):
            expiry = spelling.dates(f"{parts[2]} {parts[3]} 20{parts[4]}")["any"]
            kind = "call" if parts[6] == "C" else "put"
            return Contract(parts[1], expiry, kind, float(parts[5].replace("D", ".")), "european")
    return None


def _listed_in_america(root: str, expiry: datetime.date, is_call: bool, strike: float) -> Contract:
    style = "european" if root.startswith(_EUROPEAN_ROOTS) else "american"
    return Contract(root, expiry, "call" if is_call else "put", strike, style)
