"""`price_book`: values each pool in turn, and adds up the trades group by group."""

import math
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple
from typing import Never, cast

import numpy as np

from pricer.book.pools import Sharing, pooled
from pricer.book.preparing import ByMaturity, ScenarioAt, faults, prepared, scenarios
from pricer.book.results import BookResult
from pricer.book.trade import MAX_TRADES, Trade, named
from pricer.engine import trust
from pricer.engine.estimator import Estimate, GroupMeans
from pricer.engine.options import Executor, GreekNames, Options, scheme_for
from pricer.engine.outcome import Greek, Measured
from pricer.engine.valuation import Valuation
from pricer.market import Market, PricingWarning
from pricer.models import Model
from pricer.risk.greeks import Greeks, warn_of_noise
from pricer.risk.several import gathered
from pricer.schemes.contract import Scheme
from samplers.kernels.cache import Stopwatch
from samplers.support.checks import FloatArray
from samplers.support.progress import progress

_MOST_FAULTS_SHOWN = 200


def price_book(
    trades: Iterable[Trade],
    model: Model | ByMaturity,
    market: Market | Mapping[str, Market] | None = None,
    *,
    scheme: str | Scheme[Never] = "7L",
    paths: int | None = None,
    tolerance: float | None = None,
    steps: int | None = None,
    seed: int = 0,
    random: str = "sobol",
    plain: bool = False,
    threads: int | None = None,
    executor: Executor | None = None,
    greeks: GreekNames = False,
) -> BookResult:
    """Prices many trades, which share paths where that is cheaper.

    Give a model and a market, or what `read_model` returns. The keywords are `price`'s, and `tolerance` is the
    standard error of the total.

    >>> import pricer
    >>> trades = [pricer.Trade("long", pricer.European(100, 1), 2), pricer.Trade("short", pricer.Digital(110, 1), -5)]
    >>> price_book(trades, pricer.Heston(0.04, 1.5, 0.04, 0.5, -0.7), pricer.Market(100)).ids
    ('long', 'short')
    """
    options = Options(scheme, paths, tolerance, steps, seed, random, plain, threads, executor, greeks)
    return priced_book(checked(trades), scenarios(model, market), options)


def priced_book(book: Sequence[Trade], scenario_at: ScenarioAt, options: Options) -> BookResult:
    count, stopwatch = options.first_paths, Stopwatch()
    if found := [f"Trade {book[place].id}: {fault}" for place, fault in faults(book, scenario_at).items()]:
        more = [f"and {len(found) - _MOST_FAULTS_SHOWN:,} more."] * (len(found) > _MOST_FAULTS_SHOWN)
        raise ValueError("\n".join([*found[:_MOST_FAULTS_SHOWN], *more]))
    chosen = scheme_for(options.scheme, scenario_at(book[0].payoff.times[-1]).model)
    pools = pooled(prepared(book, scenario_at, options), chosen, options)

    errors: dict[int, float] = {}
    while True:
        each, total, totals, unseen = _valued(book, pools, chosen, count, options)
        doubts = _doubts(book, pools, unseen, count)
        if options.tolerance is None:
            break
        if (error := float(total.stderr)) > options.tolerance:
            trust.check_reach(options.tolerance, errors := {**errors, count: error})
            count *= min(2 ** math.ceil(math.log2(error / options.tolerance)), 64)
        elif doubts and count < trust.MOST_PATHS_TO_SEARCH and _may_matter(book, unseen, options.tolerance):
            count *= 8
        else:
            break
    for doubt, places in doubts.items():
        warnings.warn(f"{named(book, places)}: {doubt}", PricingWarning, stacklevel=3)
    prices, stderrs, _ = each.pop("price")
    warn_of_noise(totals := gathered(totals))
    return BookResult(
        tuple(trade.id for trade in book),
        prices,
        stderrs,
        total,
        chosen.name,
        count,
        len(pools),
        options.seed,
        stopwatch.seconds,
        greeks=gathered({name: Greek(values, errors, noisy == 1) for name, (values, errors, noisy) in each.items()}),
        total_greeks=totals,
        names=tuple(pools[0].scenario.model.assets),
    )


def _doubts(book: Sequence[Trade], pools: list[Sharing], unseen: FloatArray, paths: int) -> dict[str, list[int]]:
    """Each reason to doubt a standard error, with the trades that it applies to."""
    doubts = {trust.THIN: np.flatnonzero(unseen).tolist()}
    for pool in pools:
        for strip in (strip for strip in pool.strips if not strip.payoff.is_certain):
            doubts.setdefault(trust.unmet_jumps(pool.scenario, strip.payoff.times[-1], paths), []).extend(strip.trades)
    return {doubt: places for doubt, places in doubts.items() if doubt and places}


def _may_matter(book: Sequence[Trade], unseen: FloatArray, tolerance: float) -> bool:
    """Whether the doubts call for more paths: all do, but for bounds that add up to little of the tolerance."""
    at_stake = sum(abs(trade.quantity) * bound for trade, bound in zip(book, unseen, strict=True) if trade.quantity)
    return not 0 < at_stake <= tolerance / 4


def checked(trades: Iterable[Trade]) -> list[Trade]:
    book = list(trades) if isinstance(trades, Iterable) and not isinstance(trades, str) else [cast(Trade, trades)]
    if others := [trade for trade in book if not isinstance(trade, Trade)]:
        raise ValueError(f"trades must be a list of Trade, such as read_trades gives; got {others[0]!r}.")
    if not 1 <= len(book) <= MAX_TRADES:
        raise ValueError(f"trades must number between 1 and {MAX_TRADES:,}, got {len(book):,}.")
    name, uses = Counter(trade.id for trade in book).most_common(1)[0]
    if uses > 1:
        raise ValueError(f"Each trade needs an id of its own, but {uses:,} have {name!r}.")
    return book


def _valued(
    book: Sequence[Trade], pools: list[Sharing], scheme: Scheme[Model], paths: int, options: Options
) -> tuple[dict[str, FloatArray], Estimate, dict[str, Greek], FloatArray]:
    """The price and each Greek: of every trade, as rows of values, errors and flags of noise; then of the whole.

    Then each trade's bound on unseen events. A Greek that some trade lacks has no total.
    """
    quantities = np.array([trade.quantity for trade in book])
    each: dict[str, FloatArray] = defaultdict(lambda: np.full((3, len(book)), np.nan))
    whole: dict[str, Measured] = {}
    unseen = np.zeros(len(book))
    with progress(len(book), "trades", "Pricing") as report:
        for sharing in pools:
            valuation = Valuation(sharing.pool, scheme, options, Greeks.asked_in(options))
            total = valuation.run(range(paths), options, lambda done: None, [])
            for strip, outcome in zip(sharing.strips, valuation.outcomes(total, paths), strict=True):
                nothing = np.zeros(strip.width)
                for name, measured in {"price": Measured(outcome.price, nothing, nothing), **outcome.greeks}.items():
                    each[name][:, strip.trades] = np.array(astuple(measured.greek()))[:, strip.columns]
                    whole[name] = _added(whole.get(name), measured, strip.columns, quantities[strip.trades])
                each["price"][1, strip.trades] = np.take(outcome.verdict.estimate.stderr, strip.columns)
                unseen[strip.trades] = outcome.verdict.unseen[strip.columns]
                report(len(strip.trades))
    price = whole.pop("price").means.estimate()  # A Greek's error has a floor, which no tolerance could get under.
    greeks = {name: sum_.greek() for name, sum_ in whole.items() if not np.isnan(each[name]).any()}
    return each, price, greeks, unseen


def _added(total: Measured | None, more: Measured, columns: list[int], quantities: FloatArray) -> Measured:
    """A group has the same random numbers in every pool, and is independent of the other groups."""
    means = (quantities[:, None] * more.means.means[columns]).sum(axis=0)
    bias, material = quantities @ more.bias[columns], np.abs(quantities) @ more.material[columns]
    if total is not None:
        means, bias, material = means + total.means.means, bias + total.bias, material + total.material
    return Measured(GroupMeans(means, more.means.counts), bias, material)
