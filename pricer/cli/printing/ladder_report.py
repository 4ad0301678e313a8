"""The ladder that `--spot-moves` and `--vol-moves` add to a command's output."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pricer.cli.flags.setup import Flags
from pricer.cli.printing.figure import figure
from pricer.cli.printing.output import Row, table_text
from pricer.digits import with_error

if TYPE_CHECKING:
    from pricer.book.results import Ladder

_MOST_PANELS = 6


def is_asked(flags: Flags) -> bool:
    return flags["spot_moves"] is not None or flags["vol_moves"] is not None


def ladder_keywords(flags: Flags, keywords: Flags, paths: int) -> Flags:
    """The keywords of `ladder` for a run that took these, and came to this many paths."""
    run = {name: value for name, value in keywords.items() if name not in ("tolerance", "greeks")}
    return {**run, "paths": paths, **{name: flags[name] or (0.0,) for name in ("spot_moves", "vol_moves")}}


@dataclass(frozen=True)
class LadderReport:
    ladder: "Ladder"
    strikes: Sequence[float] = ()
    """If the product is a strip."""

    def document(self) -> dict[str, object]:
        return {"ladder": {key: getattr(self.ladder, key) for key in ("spot_moves", "vol_moves", "price", "stderr")}}

    def rows(self) -> list[Row]:
        rows = self.ladder.rows()
        return [({"strike": self.strikes[int(row.pop("column"))]} if self.strikes else {}) | row for row in rows]

    def lines(self) -> list[str]:
        lines, titles = [], [f"vol {move:+.2%}" for move in self.ladder.vol_moves]
        for name, prices, errors in self._each():
            rows = [
                {"spot": f"{move:+.2%}", **dict(zip(titles, map(with_error, *row), strict=True))}
                for move, *row in zip(self.ladder.spot_moves, prices, errors, strict=True)
            ]
            lines += [f"Ladder{name}", table_text(rows, dict.fromkeys(["spot", *titles], "")), ""]
        return lines

    def draw(self, path: Path) -> None:
        """The price against the spot's move, or against the volatility's if the spot has only one."""
        shown, moves = self._each()[:_MOST_PANELS], {"spot": self.ladder.spot_moves, "vol": self.ladder.vol_moves}
        across, by = ("spot", "vol") if len(moves["spot"]) > 1 else ("vol", "spot")
        order, columns = np.argsort(moves[across]), min(len(shown), 3)
        with figure(path, -(-len(shown) // columns), columns) as axes:
            for axis, (name, *grids) in zip(axes, shown, strict=False):
                for move, prices, errors in zip(moves[by], *(g.T if by == "vol" else g for g in grids), strict=True):
                    points = 100 * moves[across][order], prices[order], 2 * errors[order]
                    axis.errorbar(*points, marker="o", markersize=4, label=f"{by} {move:+.1%}")
                axis.set(title=f"Ladder{name}", xlabel=f"{across} move (%)", ylabel="price")
                axis.legend()
            for axis in axes[len(shown) :]:
                axis.set_visible(False)

    def _each(self) -> list[tuple[str, np.ndarray, np.ndarray]]:
        prices, errors = self.ladder.price, self.ladder.stderr
        each = [(f" at {strike:.10g}", prices[..., n], errors[..., n]) for n, strike in enumerate(self.strikes)]
        return each or [("", prices, errors)]
