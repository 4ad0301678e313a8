"""What a note is expected to pay, and its chance of a call, by date."""

import datetime

import numpy as np

from pricer.book.results import Result
from pricer.cli.flags.setup import Setup
from pricer.cli.printing.output import Row, table_text
from pricer.digits import fixed_point
from pricer.products.autocallable import Autocallable
from pricer.products.contract import Payoff
from pricer.products.life.held import Held
from pricer.products.life.today import FixesToday
from pricer.products.several.wrappers import OnSeveral

BY_DATE = ("expected_cash_flow", "call_probability")


def cash_flows(trade: Payoff, result: Result, setup: Setup) -> list[Row]:
    """A row for each coupon that is fixed and unpaid, and for each date to come. Other products have none."""
    if not set(BY_DATE) <= result.statistics.keys():
        return []

    def shown(time: float) -> str | float:
        return str(setup.today + datetime.timedelta(days=round(time * 365))) if setup.today else time

    rows: list[tuple[object, ...]] = []
    note, notional, lag = trade.in_force(), 1.0, 0.0
    market = setup.market
    while isinstance(note, Held | FixesToday | OnSeveral):
        if isinstance(note, OnSeveral):
            _, note, market = note.seen_in(market)
            continue
        if isinstance(note, FixesToday):
            note = note.at(market.spot)
            continue
        notional, lag = notional * note.notional, lag + note.lag
        owed = zip(note.owed.payments, note.owed.amounts, strict=True) if note.owed else ()
        rows += [(None, shown(paid), np.multiply(notional, amount), None) for paid, amount in owed]
        note = note.inner
    if not isinstance(note, Autocallable):
        return []
    by_date = zip(
        note.fixings, note.payments, *(np.ravel(result.statistics[key].value) for key in BY_DATE), strict=True
    )
    rows += [(shown(date), shown(paid + lag), flow, call) for date, paid, flow, call in by_date]
    return [dict(zip(("date", "payment", *BY_DATE), row, strict=True)) for row in rows]


def cash_flow_lines(rows: list[Row]) -> list[str]:
    if not rows:
        return []
    money = fixed_point(np.abs([row["expected_cash_flow"] for row in rows]).max(), digits=5)  # type: ignore[arg-type]
    return [table_text(rows, {"date": ".4g", "payment": ".4g", BY_DATE[0]: money, BY_DATE[1]: ".4f"}), ""]
