"""Zero curves from a table of maturities, and rates or discount factors."""

import math

from pricer.files.market_columns import DAYS, DIVIDEND, MATURITY, RATE, maturity_of, numbers_in, rates_in
from pricer.files.rows import Today
from pricer.files.sheets import FilePath
from pricer.files.table import TableFormat, read_table
from pricer.market import ZeroCurve
from samplers import checks

_NAMES = {
    "maturity": (*MATURITY, "pillar", "date", "time", "times"),
    "rate": (*RATE, "rates", "zero", "spot rate", "yield", "dividend", *DIVIDEND),
    "discount": ("discount factor", "df"),
    "days": DAYS,
}


def read_curve(path: FilePath, today: Today = None, table_format: TableFormat | None = None) -> ZeroCurve:
    """The curve in a table of `maturity` (or `days`) and continuously compounded `rate` (or `discount`)."""
    table = read_table(path, _NAMES, table_format)
    table.require("maturity", "days")
    table.require("rate", "discount")
    rows = table.rows()
    name = "rate" if "rate" in rows[0].columns else "discount"
    points: dict[float, float] = {}
    with table.faults() as faults:
        values = rates_in(rows, name, faults) if name == "rate" else numbers_in(rows, name, faults)
        for row, value in zip(rows, values.tolist(), strict=True):
            with faults.at(row, name):
                time = maturity_of(row, today)
                if not row.has(name):
                    raise ValueError("the cell is empty.")
                if time < 0:
                    raise row.error("maturity", "it is before today.")
                if time > 0 and not math.isnan(value):
                    rate = value if name == "rate" else -math.log(checks.positive(name, value)) / time
                    if points.setdefault(time, rate) != rate:
                        raise ValueError(f"an earlier row gives another {name} for the same maturity.")
    if not points:
        raise ValueError(f"{path} has no maturity after today.")
    return ZeroCurve(tuple(sorted(points)), tuple(points[time] for time in sorted(points)))
