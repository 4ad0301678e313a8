"""Naming the quotes that hold arbitrage: the least widening of their spreads that would let a martingale price them.

Each is a linear programme in the time values, over the forward, at the quoted strikes. A butterfly is sought in one
expiry, and a calendar spread between an expiry and the next.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from pricer.calibration.surface import Surface
from samplers.support.checks import FloatArray

_LEAST = 0.5e-4  # In volatility. Less may be the rounding of the quotes.
_SCALE = 1e4  # Prices are in basis points of the forward, which suits the solver's tolerances.


class Arbitrage(NamedTuple):
    """A quote that must move, if the quotes are to be free of arbitrage."""

    kind: str
    """Either "butterfly" or "calendar"."""
    maturity: float
    strike: float
    move: float
    """In volatility, to first order, from its bid or its ask if it has them."""


def find_arbitrage(quotes: Surface, fitted: FloatArray) -> list[Arbitrage]:
    """The largest first. `fitted` holds a surface's volatilities: where they meet the quotes, there is none to find."""
    has_spread = (quotes.bid_vol <= quotes.vol) & (quotes.vol <= quotes.ask_vol)
    bids, asks = np.where(has_spread, [quotes.bid_vol, quotes.ask_vol], quotes.vol)
    missed = set(quotes.maturity[(fitted < bids - _LEAST) | (fitted > asks + _LEAST)].tolist())
    found: dict[tuple[float, float], Arbitrage] = {}
    smiles = []
    for smile in replace(quotes, bid_vol=bids, ask_vol=asks).smiles():
        if smile.maturity[0] in missed:
            (moves,) = _moves([smile])
            found |= _named("butterfly", smile, moves)
            smile = smile.only(np.abs(moves) <= _LEAST)
        smiles += [smile] if len(smile) else []
    for pair in pairwise(smiles):
        if missed & {smile.maturity[0] for smile in pair}:
            for smile, moves in zip(pair, _moves(list(pair)), strict=True):
                found = _named("calendar", smile, moves) | found
    return sorted(found.values(), key=lambda each: -abs(each.move))


def _named(kind: str, smile: Surface, moves: FloatArray) -> dict[tuple[float, float], Arbitrage]:
    rows = np.column_stack([smile.maturity, smile.strike, moves])[np.abs(moves) > _LEAST].tolist()
    return {(time, strike): Arbitrage(kind, time, strike, move) for time, strike, move in rows}


def _moves(smiles: list[Surface]) -> list[FloatArray]:
    """The variables are each smile's time values at every smile's strikes, then each quote's rise, then its fall."""
    places = [(smile.strike / smile.forward).round(6) for smile in smiles]
    strikes = np.unique(np.concatenate([[0.0], *places]))
    size, count, identity = len(strikes), len(smiles), sparse.eye_array(len(strikes), format="csr")
    intrinsic = _SCALE * np.maximum(1 - strikes, 0.0)
    slopes = sparse.diags_array(1 / np.diff(strikes)) @ (identity[1:] - identity[:-1])
    concavity = sparse.vstack([slopes[:-1] - slopes[1:], slopes[-1:]])  # Calls are convex, and end up falling.
    order = sparse.kron(np.eye(count)[:-1] - np.eye(count)[1:], identity)
    picks = sparse.block_diag([identity[np.searchsorted(strikes, each)] for each in places])

    vegas = np.concatenate([np.maximum(_SCALE * s.vegas() / s.forward, 1e-3) for s in smiles])
    bids, asks = (
        np.concatenate([_SCALE * replace(s, vol=getattr(s, side)).time_values() / s.forward for s in smiles])
        for side in ("bid_vol", "ask_vol")
    )
    worth = sparse.diags_array(vegas)
    matrix = sparse.block_array(
        [
            [sparse.block_diag([concavity] * count), None, None],
            [order, None, None],
            [picks, -worth, None],
            [-picks, None, -worth],
        ]
    )
    limits = np.concatenate([np.tile(-concavity @ intrinsic, count), np.zeros(order.shape[0]), asks, -bids])
    highest = np.concatenate([np.tile(np.where(strikes > 0, np.inf, 0.0), count), np.full(2 * len(vegas), np.inf)])
    costs = np.concatenate([np.zeros(size * count), np.ones(2 * len(vegas))])
    answer = linprog(costs, matrix, limits, bounds=np.column_stack([np.zeros_like(highest), highest]))
    if not answer.success:
        raise ValueError(
            f"The quotes at {smiles[-1].maturity[0]:.4g} years cannot be searched for arbitrage. Leave it out."
        )
    rises, falls = answer.x[size * count :].reshape(2, -1)
    return np.split(rises - falls, np.cumsum([len(smile) for smile in smiles])[:-1])
