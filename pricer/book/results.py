"""What a run gives back, and how it prints."""

from dataclasses import dataclass, field
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from pricer.engine.estimator import Estimate
from pricer.engine.outcome import Greek
from pricer.risk.several import by_name
from samplers.support.checks import FloatArray, Numbers

if TYPE_CHECKING:
    from IPython.lib.pretty import RepresentationPrinter
    from pandas import DataFrame

_MOST_ROWS_SHOWN = 20


class _Printed:
    """Shows its text in a notebook or IPython, where the dataclass's own repr would be one long line."""

    def _repr_pretty_(self, printer: "RepresentationPrinter", cycle: bool) -> None:
        printer.text(str(self))


@dataclass(frozen=True)
class Result(_Printed):
    """A price and how it was reached. `price` and `stderr` are shaped like the strike.

    >>> print(Result(8.55866, 0.00031, "7L", paths=131_072, steps=1, seed=0, seconds=0.004))
    7L: 131,072 paths of 1 step, seed 0, 0.004 s
    price  8.55866 ± 0.00031
    """

    price: Numbers
    stderr: Numbers
    scheme: str
    paths: int
    steps: int
    seed: int
    seconds: float
    """The time taken, tables included, but not the loading of kernels, which a process does once."""
    greeks: dict[str, Greek] = field(default_factory=dict)
    statistics: dict[str, Estimate] = field(default_factory=dict)
    """What else the product reports, such as an autocallable's call probabilities."""
    names: tuple[str, ...] = ()
    """Of several underlyings. Delta, gamma and vega then have one more axis, the last, in this order."""

    def to_frame(self) -> "DataFrame":
        """A pandas table with a row for each strike: the price, each Greek, and their standard errors."""
        return _frame(Estimate(self.price, self.stderr), by_name(self.greeks, self.names))

    def __str__(self) -> str:
        steps = f"{self.steps:,} step{'s' * (self.steps > 1)}"
        run = f"{self.scheme}: {self.paths:,} paths of {steps}, seed {self.seed}, {self.seconds:.3g} s"
        greeks = by_name(self.greeks, self.names)
        return _listing(run, {"price": Estimate(self.price, self.stderr), **greeks, **self.statistics})


@dataclass(frozen=True)
class BookResult(_Printed):
    """`price`, `stderr` and `greeks` are for one unit of each trade, in order. The totals allow for quantities.

    For example, `dict(zip(result.ids, result.price))` gives each trade's price, and `result.total` the book's value.
    """

    ids: tuple[str, ...]
    price: FloatArray
    stderr: FloatArray
    total: Estimate
    """Its standard error allows for the random numbers that the trades share."""
    scheme: str
    paths: int
    simulations: int
    seed: int
    seconds: float
    greeks: dict[str, Greek] = field(default_factory=dict)
    total_greeks: dict[str, Greek] = field(default_factory=dict)
    names: tuple[str, ...] = ()
    """As for `Result`."""

    def to_frame(self) -> "DataFrame":
        """A pandas table with a row for each trade, by id: the price, each Greek, and their standard errors."""
        greeks = by_name(self.greeks, self.names)
        return _frame(Estimate(self.price, self.stderr), greeks).set_axis(list(self.ids)).rename_axis("id")

    def __str__(self) -> str:
        run = f"{self.scheme}: {len(self.ids):,} trades on {self.paths:,} paths, seed {self.seed}, {self.seconds:.3g} s"
        rows = zip(self.ids[:_MOST_ROWS_SHOWN], self.price, self.stderr, strict=False)
        trades = _listing(run, {name: Estimate(value, stderr) for name, value, stderr in rows})
        greeks = by_name(self.total_greeks, self.names)
        totals = {"total": self.total, **{f"total {name}": greek for name, greek in greeks.items()}}
        return _listing(trades + "\n..." * (len(self.ids) > _MOST_ROWS_SHOWN), totals)


@dataclass(frozen=True)
class Ladder(_Printed):
    """What `ladder` gives. `price` and `stderr` are indexed (spot move, volatility move), and then by any strikes.

    For example, `result.price[:, 0]` is the price against the spot, at the first volatility move.
    """

    spot_moves: FloatArray
    vol_moves: FloatArray
    price: FloatArray
    stderr: FloatArray
    paths: int
    seconds: float

    def rows(self) -> list[dict[str, float]]:
        """One for each pair of moves. A strip of strikes has one for each, with its `column` in the strip."""
        return [
            {"spot_move": float(self.spot_moves[at[0]]), "vol_move": float(self.vol_moves[at[1]])}
            | dict(zip(["column"], at[2:], strict=False))
            | {"price": float(self.price[at]), "stderr": float(self.stderr[at])}
            for at in np.ndindex(self.price.shape)
        ]

    def to_frame(self) -> "DataFrame":
        """The `rows` as a pandas table."""
        return _pandas().DataFrame(self.rows())

    def __str__(self) -> str:
        pairs = np.ndindex(self.price.shape[:2])
        return _listing(
            f"{self.paths:,} paths, {self.seconds:.3g} s",
            {
                f"spot {self.spot_moves[i]:+.3g}, vol {self.vol_moves[j]:+.3g}": Estimate(
                    self.price[i, j], self.stderr[i, j]
                )
                for i, j in pairs
            },
        )


def _listing(heading: str, estimates: dict[str, Estimate]) -> str:
    width = max(map(len, estimates))
    return "\n".join([heading, *(f"{name:{width}}  {estimate}" for name, estimate in estimates.items())])


def _frame(price: Estimate, greeks: dict[str, Greek]) -> "DataFrame":
    columns = {"price": price.value, "stderr": price.stderr}
    for name, greek in greeks.items():
        columns |= {name: greek.value, f"{name}_stderr": greek.stderr}
    return _pandas().DataFrame({name: np.ravel(values) for name, values in columns.items()})


def _pandas() -> ModuleType:
    try:
        import pandas
    except ImportError:
        raise ImportError("to_frame needs pandas: pip install pandas") from None
    return pandas
