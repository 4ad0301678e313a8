"""Correlation matrices: checking one, and repairing one that fails only by rounding."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from pricer.market import PricingWarning
from pricer.market.several import check_names
from samplers.support import checks
from samplers.support.checks import FloatArray

Matrix = tuple[tuple[float, ...], ...]
Correlation = float | Sequence[Sequence[float]] | FloatArray | Mapping[str, Mapping[str, float]]

_EXACT = 1e-10
_ROUNDING = 0.005  # What printing to two decimals may do to an entry. A matrix with more decimals is allowed less.
_LEAST_ROUNDING = 5e-5
_ROUNDS = 200


def correlation_matrix(given: object, names: Sequence[str]) -> Matrix:
    """From one number for every pair, rows in the order of `names`, or a dict of dicts or a DataFrame by name."""
    matrix, count = _square(given, names), len(names)
    decimals = next((n for n in (2, 3) if np.abs(matrix.round(n) - matrix).max() < _EXACT), None)
    rounding = _LEAST_ROUNDING if decimals is None else _ROUNDING / 10 ** (decimals - 2)

    def worst(excess: FloatArray) -> tuple[str, int, int] | None:
        i, j = map(int, np.unravel_index(excess.argmax(), excess.shape))
        return (
            (f"The correlation of {names[i]} with {names[j]} is {matrix[i, j]:g}", i, j) if excess[i, j] > 0 else None
        )

    if fault := worst(np.abs(matrix) - 1 - _LEAST_ROUNDING):
        raise ValueError(f"{fault[0]}, but must lie between -1 and 1. For 80%, write 0.8.")
    if fault := worst(np.diag(np.abs(np.diag(matrix) - 1)) - _LEAST_ROUNDING):
        raise ValueError(f"{fault[0]}, but must be 1. Give correlations, not covariances.")
    if fault := worst(np.abs(matrix - matrix.T) - 2 * _LEAST_ROUNDING):
        raise ValueError(f"{fault[0]}, but the other way round it is {matrix[fault[2], fault[1]]:g}. They must agree.")
    valid = _nearest(matrix)
    same = np.ptp(matrix[~np.eye(count, dtype=bool)]) == 0
    # The nearest matrix may put most of the change on a few entries.
    if (moved := np.abs(valid - matrix).max()) > (1 if same else 2) * rounding + _EXACT:
        values, vectors = np.linalg.eigh(matrix)
        culprits = ", ".join(names[n] for n in sorted(np.argsort(-np.abs(vectors[:, 0]))[:3]))
        fix = (
            f"One number for {count} assets must be at least {-1 / (count - 1):.4g}."
            if same
            else f"Check those among {culprits}: the nearest valid matrix is up to {moved:.2g} away."
        )
        raise ValueError(
            f"No assets can have these correlations: the matrix has a negative eigenvalue, {values[0]:.2g}. {fix}"
        )
    if moved > _EXACT:
        message = (
            f"The correlation matrix fails by rounding, and was repaired. No entry moved by more than {moved:.1g}."
        )
        warnings.warn(message, PricingWarning, stacklevel=4)
    return tuple(map(tuple, valid.tolist()))


def is_valid(matrix: FloatArray) -> bool:
    """Whether a symmetric matrix with ones on its diagonal is a correlation matrix."""
    return bool(np.linalg.eigvalsh(matrix)[0] > -_EXACT)


def _square(given: object, names: Sequence[str]) -> FloatArray:
    if hasattr(given, "columns") and hasattr(given, "to_dict"):
        frame = given.to_dict("index")
        given = frame if any(name in given.columns for name in names) else [[*row.values()] for row in frame.values()]
    if isinstance(given, Mapping):
        for labels in (given, *given.values()):
            check_names("correlation", labels if isinstance(labels, Mapping) else (), names)
        given = [[given[row][column] for column in names] for row in names]
    matrix, count = checks.finite_array("correlation", given), len(names)
    if not matrix.ndim:
        return np.where(np.eye(count, dtype=bool), 1.0, matrix)
    if matrix.shape != (count, count):
        raise ValueError(f"correlation must be one number, or {count} rows of {count}; got shape {matrix.shape}.")
    return matrix


def _nearest(matrix: FloatArray) -> FloatArray:
    """By Higham's alternating projections (IMA J. Numer. Anal. 22, 2002). A valid matrix stays as it is."""
    unit, correction = np.clip((matrix + matrix.T) / 2, -1.0, 1.0), np.zeros_like(matrix)
    np.fill_diagonal(unit, 1.0)
    if is_valid(unit):
        return unit
    for _ in range(_ROUNDS):
        values, vectors = np.linalg.eigh(unit - correction)
        definite = vectors * np.maximum(values, 0.0) @ vectors.T
        correction, unit = definite - (unit - correction), definite.copy()
        np.fill_diagonal(unit, 1.0)
    scales = np.sqrt(np.diag(definite))
    unit = np.clip((definite + definite.T) / (2 * np.outer(scales, scales)), -1.0, 1.0)
    np.fill_diagonal(unit, 1.0)
    return unit
