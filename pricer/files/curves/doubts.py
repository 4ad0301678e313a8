"""Signs that a file does not hold what it is being read as."""

import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from pricer.files.curves.points import Points
from pricer.files.tables import spelling
from pricer.files.tables.column import as_text
from pricer.files.tables.table import Table
from pricer.market import ZeroCurve

_CURRENCY = re.compile(r"[$€£¥₹]|\b(usd|eur|gbp|jpy|chf|inr)\b", re.IGNORECASE)
_PAR_WORDS = re.compile(r"(?<![a-z])(par|swaps?|ois|irs|sofr|estr|sonia|treasury|cmt)(?![a-z])", re.IGNORECASE)
_HIGHEST_YIELD = 0.1  # A bare `dividend` above this is likelier to be 10 cents than 10%.


def refuse_amounts(table: Table) -> None:
    """Raises if the table is a list of cash dividends."""
    columns = table.columns()
    column = columns.get("dividend")
    if column is None:
        is_cash = "amount" in columns and not {"rate", "discount", "par rate"} & set(columns)
    elif _may_be_amounts(column.title):
        texts = [
            as_text(row.cell("dividend")) for row in table.rows() if not spelling.has_unit(str(row.cell("dividend")))
        ]
        is_large = any(min(spelling.numbers(text).values(), default=0) > _HIGHEST_YIELD for text in texts)
        is_cash = is_large or bool(texts and "ex date" in columns) or any(map(_CURRENCY.search, [column.title, *texts]))
    else:
        is_cash = False
    if is_cash:
        raise ValueError(
            f"{table.path} seems to hold cash amounts, not yields. Give it to --cash-dividends (in Python, "
            "read_dividends). If these are yields, name the column 'dividend yield' or 'dividend yield %'."
        )


def _may_be_amounts(title: str) -> bool:
    return spelling.heading(title) in (("dividend", 1), ("div", 1))


def about_meaning(table: Table, points: Points, kind: str) -> Iterator[str]:
    """Where the rates taken as zero rates may be something else."""
    title = points.sources[points.name][0].title
    first = points.rows[0]
    is_zero = "compounding" in points.sources or re.search("zero|spot", title.lower())
    if points.name == "dividend" and kind == "rate":
        yield f"the column {title!r} is taken as the interest rate."
    elif points.name == "dividend" and _may_be_amounts(title) and not spelling.has_unit(str(first.cell("dividend"))):
        if spelling.dates(as_text(first.cell("maturity"))):
            yield f"{title!r} is taken as yields, not cash amounts. To confirm it, name the column 'dividend yield'."
    elif points.name == "rate" and kind == "rate" and points.layout is None and not is_zero:
        words = [Path(table.path).stem, *(column.title for column in table.header), *map(" ".join, table.titles)]
        words += [as_text(cell) for row in points.rows for cell in row.cells]
        if title.lower() not in ("rate", "r") or _PAR_WORDS.search(" ".join(words)):
            yield (
                "its rates are taken as continuously compounded zero rates. To have par or swap rates bootstrapped, "
                "put them in a column named 'par rate' or 'par rate %'. To confirm zero rates, use 'zero rate'."
            )


def about_values(curve: ZeroCurve, kind: str) -> Iterator[str]:
    """Where the curve is unlike any market's."""
    if curve.pillars[-1] > 100 or curve.pillars[0] >= 28:
        yield f"its last maturity is {curve.pillars[-1]:g} years. For days, name the column 'days'."
    lowest = -0.03 if kind == "rate" else -0.25
    points = list(zip(curve.pillars, curve.rates, strict=True))
    if absurd := [(time, rate) for time, rate in points if not lowest <= rate <= 0.25]:
        time, rate = absurd[0]
        yield f"the {kind} at {time:.4g} years comes to {rate:.2%}. Check its units, and the name of its column."
    elif kind == "rate":  # Dividends come in lumps, so their forward yields do leap.
        for (start, before), (end, after) in pairwise(points):
            forward = (after * end - before * start) / (end - start)
            small, large = sorted((abs(before), abs(after)))
            if not -0.05 < forward < 0.4 or (large > max(0.02, 30 * small) and end - start <= 2):
                leap = f"{before:.2%} at {start:.4g} years to {after:.2%} at {end:.4g}"
                yield f"the rate leaps from {leap}, a forward rate of {forward:.1%}. Check both, and their units."
                break
