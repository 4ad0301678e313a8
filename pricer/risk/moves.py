"""The large moves of a ladder."""

import warnings
from dataclasses import replace

from numpy.typing import ArrayLike

from pricer.engine.scenarios import Scenario
from pricer.market import warn_if_percentage
from pricer.models.fitted import fitted_expiries, mark_fitted
from samplers.support import checks

MAX_MOVES = 201


def checked_moves(spot_moves: ArrayLike, vol_moves: ArrayLike) -> tuple[list[float], list[float]]:
    spots, vols = _moves("spot_moves", spot_moves), _moves("vol_moves", vol_moves)
    if min(spots) <= -1:
        raise ValueError(f"spot_moves must be above -1, got {min(spots):g}. For 10% down, write -0.1.")
    return spots, vols


def moved(base: Scenario, spot_move: float, vol_move: float) -> Scenario:
    with warnings.catch_warnings(action="ignore"):  # The user has been warned of these values once.
        model = base.model.with_volatility_moved(vol_move, base.market) if vol_move else base.model
        market = base.market.each(lambda own: replace(own, spot=own.spot * (1 + spot_move)))
    return Scenario(mark_fitted(model, fitted_expiries(base.model)), market)


def _moves(name: str, given: ArrayLike) -> list[float]:
    moves = checks.finite_array(name, given)
    if moves.ndim > 1 or not 1 <= moves.size <= MAX_MOVES:
        raise ValueError(f"{name} must be a flat list of 1 to {MAX_MOVES} numbers, got shape {moves.shape}.")
    warn_if_percentage(name, max(moves.flat, key=abs), plausible=1.0)
    return moves.ravel().tolist()
