"""The work on one block, for all the strips of a pool."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pricer.book.pools import Pool
from pricer.book.strips import Strip
from pricer.engine import blocks, trust
from pricer.engine.book.summaries import SharedPaths
from pricer.engine.estimator import GroupMeans
from pricer.engine.options import Options
from pricer.engine.random.streams import Block
from pricer.engine.valuation import Sums, Valuation
from pricer.market.dates import SAME_TIME
from pricer.paths import Paths
from pricer.risk.greeks import Scenario
from pricer.schemes.contract import Scheme
from samplers.support.checks import FloatArray

# A lone product's blocks fit the cache. These are longer, since each strip costs some calls to NumPy for each block.
_MOST_PATHS = 2**13
_MOST_PATH_STEPS = 2**21


class PoolValuation(Valuation):
    """Its sums have a row for each column of each strip. A control is named by its strip and its number."""

    def __init__(self, pool: Pool, scheme: Scheme, options: Options) -> None:
        self._strips = [replace(strip, product=_InPool(strip.product, pool.dates)) for strip in pool.strips]
        # All the strips call for the same estimator and the same bumps, so the first speaks for them.
        super().__init__(self._strips[0].product, pool.scenario, scheme, options)
        self._families = _families(pool)

    def means(self, paths: int, options: Options) -> Iterator[tuple[Strip, dict[str, GroupMeans], trust.Verdict]]:
        """Runs the blocks. Gives each strip's price and Greeks, with a row for each of its trades."""
        steps = len(self.grid.times)
        size = blocks.block_size(steps, max(strip.width for strip in self._strips))
        if len(self._strips) > 1:
            size = max(size, min(_MOST_PATHS, 1 << (_MOST_PATH_STEPS // steps).bit_length() - 1))
        total: Sums = {}
        for sums in blocks.run(self, blocks.Blocks(size, 0, paths), options, batch=1):
            total = {key: total.get(key, 0.0) + value for key, value in sums.items()}

        controls: list[list[GroupMeans]] = [[] for _ in self._strips]
        for (kind, name), value in total.items():
            if kind == "control":
                controls[name[0]].append(GroupMeans.of(value, paths))
        wanted = {name or kind: sums for (kind, name), sums in total.items() if kind in ("price", "greek")}
        first = 0
        for strip, own in zip(self._strips, controls, strict=True):
            means = {name: GroupMeans.of(sums[first : first + strip.width], paths) for name, sums in wanted.items()}
            bound, maturity = self.unseen(strip.product, total), strip.product.product.dates()[-1]
            means["price"], verdict = trust.judged(means["price"], own, bound, self.base, maturity, 0.0)
            yield strip, {name: replace(each, means=each.means[strip.columns]) for name, each in means.items()}, verdict
            first += strip.width

    def _base_sums(self, paths: Any, block: Block) -> Sums:
        sums: Sums = {}
        prices = {}
        for place, strip, own in self._each(paths):
            with _blamed_on(strip):
                for (kind, name), values in self._base_values(strip.product, own).items():
                    if kind == "price":
                        prices[place] = _checked(self._summed(values, block), strip)
                    else:
                        sums[kind, (place, name)] = self._summed(values, block)
        return {("price", None): np.vstack([prices[place] for place in sorted(prices)]), **sums}

    def _scenario_sums(self, scenario: Scenario, paths: Any, block: Block) -> FloatArray:
        rows = {}
        for place, strip, own in self._each(paths):
            with _blamed_on(strip):
                rows[place] = _checked(self._summed(self._value(strip.product, scenario, own), block), strip)
        return np.vstack([rows[place] for place in sorted(rows)])

    def _each(self, paths: Any) -> Iterator[tuple[int, Strip, Any]]:
        """Each strip, with its place and the paths on its own dates."""
        for columns, members in self._families:
            shared = SharedPaths.of(paths.on(columns)) if isinstance(paths, Paths) else None
            for place, times in members:
                yield place, self._strips[place], shared.until(times) if shared else paths


@dataclass(frozen=True)
class _InPool:
    """A product on the pool's dates, and without its statistics, which a book does not report."""

    product: Any
    times: FloatArray

    def dates(self) -> list[float]:
        return list(self.times)

    def __getattr__(self, name: str) -> Any:
        if name in ("statistics", "product"):  # The product is not set yet while unpickling.
            raise AttributeError(name)
        return getattr(self.product, name)


def _families(pool: Pool) -> list[tuple[Any, list[tuple[int, FloatArray]]]]:
    """Sets of the pool's dates, each with the strips (shortest first) whose own dates are the first few of them."""
    schedules = [np.array(strip.product.dates(), dtype=np.float64) for strip in pool.strips]
    families: list[tuple[Any, list[tuple[int, FloatArray]]]] = []
    for place, times in sorted(enumerate(schedules), key=lambda pair: -len(pair[1])):
        own = np.searchsorted(pool.dates, times if np.isin(times, pool.dates).all() else times - SAME_TIME)
        members = next((members for columns, members in families if np.array_equal(columns[: len(own)], own)), None)
        if members is None:
            families.append((own, members := []))
        members.insert(0, (place, times))
    # A slice spares a copy.
    return [(slice(len(own)) if own[-1] == len(own) - 1 else own, members) for own, members in families]


def _checked(sums: FloatArray, strip: Strip) -> FloatArray:
    if sums.size != strip.width * sums.shape[-1]:
        raise ValueError(f"A trade's payoff must have one value for each path, got {len(sums)}.")
    if not np.isfinite(sums).all():
        raise ValueError("The payoff is NaN or infinite on some paths, so it has no price.")
    return sums


@contextmanager
def _blamed_on(strip: Strip) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{strip.name}: {error}") from error
