"""`price_book`: values each pool in turn, and adds up the trades group by group."""

import math
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from pricer.book.lone import check_reach
from pricer.book.pools import Pool, pooled
from pricer.book.preparing import faults, prepared, scenarios
from pricer.book.trade import MAX_TRADES, BookResult, Trade, named
from pricer.engine import trust
from pricer.engine.book.valuation import PoolValuation
from pricer.engine.estimator import Estimate, GroupMeans
from pricer.engine.options import Options
from pricer.market import Market, PricingWarning
from pricer.risk.greeks import with_resolution
from pricer.schemes.contract import Scheme
from pricer.schemes.registry import scheme_for
from samplers.kernels.cache import Stopwatch
from samplers.support.checks import FloatArray
from samplers.support.progress import progress

_MOST_FAULTS_SHOWN = 200


def price_book(
    trades: Iterable[Trade],
    model: Any,
    market: Market | None = None,
    *,
    scheme: str | Scheme = "7L",
    paths: int | None = None,
    tolerance: float | None = None,
    steps: int | None = None,
    seed: int = 0,
    random: str = "sobol",
    plain: bool = False,
    threads: int | None = None,
    executor: Any = None,
    greeks: bool = False,
) -> BookResult:
    """Prices many trades, which share paths where that is cheaper.

    Give a model and a market, or what `read_model` returns. The keywords are `price`'s, and `tolerance` is the
    standard error of the total.
    """
    options = Options(scheme, paths, tolerance, steps, seed, random, plain, threads, executor, greeks)
    count = options.first_paths
    stopwatch = Stopwatch()
    book, scenario_at = _checked(trades), scenarios(model, market)
    if found := [f"Trade {book[place].id}: {fault}" for place, fault in faults(book, scenario_at).items()]:
        more = [f"and {len(found) - _MOST_FAULTS_SHOWN:,} more."] * (len(found) > _MOST_FAULTS_SHOWN)
        raise ValueError("\n".join([*found[:_MOST_FAULTS_SHOWN], *more]))
    chosen = scheme_for(scheme, scenario_at(book[0].product.dates()[-1]).model)
    pools = pooled(prepared(book, scenario_at, options), chosen, options)

    errors: dict[int, float] = {}
    while True:
        each, totals, unseen = _valued(book, pools, chosen, count, options)
        doubts = _doubts(book, pools, unseen, count)
        if options.tolerance is None:
            break
        if (error := totals["price"].stderr) > options.tolerance:
            check_reach(options.tolerance, errors := {**errors, count: error})
            count *= min(2 ** math.ceil(math.log2(error / options.tolerance)), 64)
        elif doubts and count < trust.MOST_PATHS_TO_SEARCH and _may_matter(book, unseen, options.tolerance):
            count *= 8
        else:
            break
    for doubt, places in doubts.items():
        warnings.warn(f"{named(book, places)}: {doubt}", PricingWarning, stacklevel=2)
    prices, total = each.pop("price"), totals.pop("price")
    each, totals = ({name: with_resolution(greek) for name, greek in some.items()} for some in (each, totals))
    run = (chosen.name, count, len(pools), options.seed, stopwatch.seconds)
    return BookResult(tuple(trade.id for trade in book), prices.value, prices.stderr, total, *run, each, totals)


def _doubts(book: Sequence[Trade], pools: list[Pool], unseen: FloatArray, paths: int) -> dict[str, list[int]]:
    """Each reason to doubt a standard error, with the trades that it applies to."""
    doubts = {trust.THIN: np.flatnonzero(unseen).tolist()}
    for pool in pools:
        for strip in pool.strips:
            doubts.setdefault(trust.unmet_jumps(pool.scenario, strip.product.dates()[-1], paths), []).extend(
                strip.trades
            )
    return {doubt: places for doubt, places in doubts.items() if doubt and places}


def _may_matter(book: Sequence[Trade], unseen: FloatArray, tolerance: float) -> bool:
    """Whether the doubts call for more paths: all do, but for bounds that add up to little of the tolerance."""
    at_stake = sum(abs(trade.quantity) * bound for trade, bound in zip(book, unseen, strict=True) if trade.quantity)
    return not 0 < at_stake <= tolerance / 4


def _checked(trades: Iterable[Trade]) -> list[Trade]:
    book = list(trades) if isinstance(trades, Iterable) and not isinstance(trades, str) else [trades]
    if others := [trade for trade in book if not isinstance(trade, Trade)]:
        raise ValueError(f"trades must be a list of Trade, such as read_trades gives; got {others[0]!r}.")
    if not 1 <= len(book) <= MAX_TRADES:
        raise ValueError(f"trades must number between 1 and {MAX_TRADES:,}, got {len(book):,}.")
    name, uses = Counter(trade.id for trade in book).most_common(1)[0]  # type: ignore[union-attr]
    if uses > 1:
        raise ValueError(f"Each trade needs an id of its own, but {uses:,} have {name!r}.")
    return book  # type: ignore[return-value]


def _valued(
    book: Sequence[Trade], pools: list[Pool], scheme: Scheme, paths: int, options: Options
) -> tuple[dict[str, Estimate], dict[str, Estimate], FloatArray]:
    """The price and each Greek: of every trade, and of the whole. Then each trade's bound on unseen events.

    A Greek that some trade lacks has no total.
    """
    quantities = np.array([trade.quantity for trade in book])
    each: dict[str, Estimate] = {}
    whole: dict[str, GroupMeans] = {}
    unseen = np.zeros(len(book))
    with progress(len(book), "trades", "Pricing") as report:
        for pool in pools:
            for strip, by_name, verdict in PoolValuation(pool, scheme, options).means(paths, options):
                for name, means in by_name.items():
                    if name not in each:
                        each[name] = Estimate(*np.full((2, len(book)), np.nan))
                    estimate = means.estimate()
                    each[name].value[strip.trades], each[name].stderr[strip.trades] = estimate.value, estimate.stderr
                    # A group has the same random numbers in every pool, and is independent of the other groups.
                    position = (quantities[strip.trades, None] * means.means).sum(axis=0)
                    whole[name] = GroupMeans(position + (whole[name].means if name in whole else 0.0), means.counts)
                each["price"].stderr[strip.trades] = verdict.estimate.stderr[strip.columns]
                unseen[strip.trades] = verdict.unseen[strip.columns]
                report(len(strip.trades))
    return (
        each,
        {name: means.estimate() for name, means in whole.items() if not np.isnan(each[name].value).any()},
        unseen,
    )
