"""The `--plot` flag, and the figure that it saves."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from samplers.support.atomic import replacing, writable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SUFFIXES = (".png", ".svg", ".pdf", ".jpg")


def _check(context: click.Context, option: click.Parameter, path: Path | None) -> Path | None:
    """Fails before the work, not after it."""
    if path is not None:
        from samplers.support.checks import optional_module

        if path.suffix.lower() not in _SUFFIXES:
            raise click.BadParameter(f"the file's name must end in one of {', '.join(_SUFFIXES)}; got {path}.")
        writable(path)
        optional_module("matplotlib", "plot")
    return path


def plot_option(what: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return click.option(
        "--plot", type=click.Path(path_type=Path), metavar="FILE", callback=_check, help=f"Draw {what} in this file."
    )


@contextmanager
def figure(path: Path, rows: int = 1, columns: int = 1, title: str = "") -> Iterator[list["Axes"]]:
    """Yields a flat list of axes, and saves the figure once they are drawn on."""
    from matplotlib.figure import Figure

    canvas = Figure(figsize=(1.5 + 5 * columns, 0.6 + 3.6 * rows), layout="constrained")
    axes = list(canvas.subplots(rows, columns, squeeze=False).flat)
    for axis in axes:
        axis.grid(alpha=0.25)
    if title:
        canvas.suptitle(title, parse_math=False)
    yield axes
    with replacing(path) as draft:
        canvas.savefig(draft, dpi=110)
