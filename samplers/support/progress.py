"""A progress bar on standard error, shown only on a terminal and only once the work has taken a second."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress(total: int | None, unit: str, label: str = "") -> Iterator[Callable[[int], object]]:
    """Yields a function to call with each amount of work done."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield lambda done: None
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=f" {unit}", desc=label, unit_scale=True, delay=1.0, leave=False) as bar:
        yield bar.update
