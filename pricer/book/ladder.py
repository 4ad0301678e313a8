"""`ladder`: a trade's or a book's value over a grid of moves in the spot and the volatility."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import product as every_pair
from typing import Never

import numpy as np

from pricer.book.lone import priced
from pricer.book.preparing import ByMaturity, scenarios
from pricer.book.results import Ladder
from pricer.book.trade import Trade
from pricer.book.whole import checked, priced_book
from pricer.engine.estimator import Estimate
from pricer.engine.options import Executor, Options
from pricer.engine.scenarios import Scenario
from pricer.market import Market, PricingWarning
from pricer.models import Model
from pricer.products.contract import Payoff, Product
from pricer.products.parts.door import as_payoff, check_underlyings
from pricer.risk.moves import checked_moves, moved
from pricer.schemes.contract import Scheme
from samplers.kernels.cache import Stopwatch
from samplers.support.checks import FloatArray
from samplers.support.progress import progress


def ladder(
    product: Product | Payoff | Iterable[Trade],
    model: Model | ByMaturity,
    market: Market | Mapping[str, Market] | None = None,
    *,
    spot_moves: Sequence[float] | FloatArray = (0.0,),
    vol_moves: Sequence[float] | FloatArray = (0.0,),
    scheme: str | Scheme[Never] = "7L",
    paths: int | None = None,
    steps: int | None = None,
    seed: int = 0,
    random: str = "sobol",
    plain: bool = False,
    threads: int | None = None,
    executor: Executor | None = None,
) -> Ladder:
    """Prices a product, or a list of trades, at each pair of moves. Every price takes the same random numbers.

    spot_moves: relative to the spot. -0.1 is 10% down. The trade's own levels stay where they are.
    vol_moves: added to the volatility, both today's and the long run's. 0.05 is five points.
    With several underlyings each move is made to all.
    The other arguments are those of `price` and `price_book`.

    >>> import pricer
    >>> model = pricer.Heston(0.04, 1.5, 0.04, 0.5, -0.7)
    >>> ladder(pricer.European(100, 1), model, pricer.Market(100), spot_moves=[-0.1, 0, 0.1]).price.round(1)
    array([[ 2.1],
           [ 7. ],
           [14.3]])
    """
    options = Options(scheme, paths, None, steps, seed, random, plain, threads, executor)
    spots, vols = checked_moves(spot_moves, vol_moves)
    stopwatch, scenario_at, pairs = Stopwatch(), scenarios(model, market), list(every_pair(spots, vols))

    @cache
    def each_at(maturity: float) -> list[Scenario]:
        found = [moved(scenario_at(maturity), *pair) for pair in pairs]
        peers = tuple((each.model, each.market) for each in found)
        return [replace(each, peers=peers) for each in found]

    def struck(payoff: Payoff) -> Payoff:
        base = scenario_at(payoff.times[-1])
        check_underlyings(payoff, base.model)
        return payoff.struck(base.market)

    def value(place: int, held: Payoff | list[Trade]) -> Estimate:
        if isinstance(held, list):
            return priced_book(held, lambda maturity: each_at(maturity)[place], options).total
        result = priced(held, each_at(held.times[-1])[place], options)
        return Estimate(result.price, result.stderr)

    if isinstance(product, Iterable):
        held: Payoff | list[Trade] = [replace(trade, product=struck(trade.payoff)) for trade in checked(product)]
    else:
        held = struck(as_payoff(product))
    found: list[Estimate] = []
    doubts: dict[str, tuple[float, float]] = {}
    with progress(len(pairs), "prices", "Ladder") as report:
        for place, pair in enumerate(pairs):
            with warnings.catch_warnings(record=True, action="always") as caught:
                found.append(value(place, held))
            doubts = {str(warning.message): pair for warning in caught} | doubts
            report(1)
    for doubt, (spot, vol) in doubts.items():
        warnings.warn(f"At spot {spot:+.3g} and volatility {vol:+.3g}: {doubt}", PricingWarning, stacklevel=2)
    shape = (len(spots), len(vols), *np.shape(found[0].value))
    prices, errors = (
        np.reshape([each.value for each in found], shape),
        np.reshape([each.stderr for each in found], shape),
    )
    return Ladder(np.array(spots), np.array(vols), prices, errors, options.first_paths, stopwatch.seconds)
