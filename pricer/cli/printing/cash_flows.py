"""What a note is expected to pay, and its chance of a call, by date."""

import datetime

import numpy as np

from pricer.book.results import Result
from pricer.cli.printing.output import Row, table_text
from pricer.digits import fixed_point
from pricer.products.autocallable import Autocallable
from pricer.products.contract import Payoff
from pricer.products.life.trade import LiveTrade, described

BY_DATE = ("expected_cash_flow", "call_probability")


def cash_flows(trade: Payoff, result: Result, today: datetime.date | None) -> list[Row]:
    """A row for each coupon that is fixed and unpaid, and for each date to come. Other products have none."""
    note, notional = described(trade), trade.notional if isinstance(trade, LiveTrade) else 1.0
    if not (isinstance(note, Autocallable) and set(BY_DATE) <= result.statistics.keys()):
        return []

    def shown(time: float) -> str | float:
        return str(today + datetime.timedelta(days=round(time * 365))) if today else time

    flows, calls = (np.ravel(result.statistics[name].value) for name in BY_DATE)
    dates = [(date, paid + note.lag) for date, paid in zip(note.fixings, note.payments, strict=True) if date > 0]
    owed = [(None, shown(paid), notional * amount, None) for paid, amount in note.owed]
    to_come = [(shown(date), shown(paid), *both) for (date, paid), *both in zip(dates, flows, calls, strict=True)]
    return [dict(zip(("date", "payment", *BY_DATE), row, strict=True)) for row in (*owed, *to_come)]


def cash_flow_lines(rows: list[Row]) -> list[str]:
    if not rows:
        return []
    money = fixed_point(np.abs([row["expected_cash_flow"] for row in rows]).max(), digits=5)  # type: ignore[arg-type]
    return [table_text(rows, {"date": ".4g", "payment": ".4g", BY_DATE[0]: money, BY_DATE[1]: ".4f"}), ""]
