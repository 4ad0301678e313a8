"""The joint law of the spot and its variance, as masses on a lattice, and its passage through one step.

Mass that lands between nodes is shared among the nearest four with the weights of cubic interpolation. That keeps its
first three moments, so the lattice adds no diffusion of its own. A mass may be slightly negative.
"""

import numpy as np

from pricer.schemes.layers.leverage.step import growth, slope
from samplers.kernels.compiled import inline, kernel
from samplers.kernels.vectormath import f32
from samplers.support.checks import FloatArray


@inline
def _gather(masses: FloatArray, places: FloatArray, nodes: FloatArray, sums: FloatArray) -> None:
    """Adds each mass, times the first four powers of its distance from its cell's start, to that cell's `sums`."""
    one, cell, last = np.uint64(1), np.uint64(0), np.uint64(nodes.size - 2)
    for i in range(masses.size):
        place = min(max(places[i], nodes[0]), nodes[-1])
        while cell < last and place >= nodes[cell + one]:
            cell += one
        while cell > 0 and place < nodes[cell]:
            cell -= one
        away = place - nodes[cell]
        first, square = masses[i] * away, away * away
        sums[cell, 0] += masses[i]
        sums[cell, 1] += first
        sums[cell, 2] += masses[i] * square
        sums[cell, 3] += first * square


@inline
def _polynomials(nodes: FloatArray) -> FloatArray:
    """Lagrange's, indexed (cell, node from the one before the cell, power). The outer cells are linear."""
    terms = np.zeros((nodes.size - 1, 4, 4))
    for cell in range(nodes.size - 1):
        if cell == 0 or cell == nodes.size - 2:
            inverse = 1 / (nodes[cell + 1] - nodes[cell])
            terms[cell, 1, 0], terms[cell, 1, 1], terms[cell, 2, 1] = 1.0, -inverse, inverse
            continue
        for n in range(4):
            own, a = nodes[cell - 1 + n] - nodes[cell], nodes[cell - 1 + (n + 1) % 4] - nodes[cell]
            b, c = nodes[cell - 1 + (n + 2) % 4] - nodes[cell], nodes[cell - 1 + (n + 3) % 4] - nodes[cell]
            scale = 1 / ((own - a) * (own - b) * (own - c))
            terms[cell, n, 0], terms[cell, n, 1] = -a * b * c * scale, (a * b + b * c + c * a) * scale
            terms[cell, n, 2], terms[cell, n, 3] = -(a + b + c) * scale, scale
    return terms


@inline
def _share(sums: FloatArray, terms: FloatArray, out: FloatArray) -> None:
    """Turns the cells' sums into masses, and clears them. `out` has a spare entry before the nodes, and one after."""
    out[:] = 0.0
    for cell in range(len(sums)):
        s0, s1, s2, s3 = sums[cell, 0], sums[cell, 1], sums[cell, 2], sums[cell, 3]
        for n in range(4):
            mass = terms[cell, n, 0] * s0 + terms[cell, n, 1] * s1 + terms[cell, n, 2] * s2 + terms[cell, n, 3] * s3
            out[np.uint64(cell + n)] += mass
            sums[cell, n] = 0.0


@kernel
def project(masses: FloatArray, places: FloatArray, nodes: FloatArray) -> FloatArray:
    """Masses at some places, as masses at the nodes."""
    sums, out = np.zeros((nodes.size - 1, 4)), np.empty(nodes.size + 2)
    _gather(masses, places, nodes, sums)
    _share(sums, _polynomials(nodes), out)
    return out[1:-1]


@kernel
def carry(
    masses: FloatArray,
    spots: FloatArray,
    leverage: FloatArray,
    rise: FloatArray,
    law: tuple[FloatArray, FloatArray, FloatArray, FloatArray, FloatArray],
    next_spots: FloatArray,
    next_variances: FloatArray,
) -> FloatArray:
    """The masses, indexed (variance, spot), after one step. `law` is `StepLaws.of` that step.

    With no `next_variances` the result has one row, the law of the spot alone, which takes less work.
    """
    reaches, ends, integrals, noises, weights = law
    size, points, is_joint = spots.size, noises.shape[2], next_variances.size > 0
    out, row, sums = np.zeros((max(next_variances.size, 1), size)), np.empty(size + 2), np.zeros((size - 1, 4))
    terms, moves = _polynomials(next_spots), np.empty((ends.shape[1] * points, size), f32)
    mean, places, parts, slopes = np.empty(size), np.empty(size), np.empty(size), np.empty(size, f32)
    levers = leverage.astype(f32)
    shares = _variance_shares(ends, next_variances) if is_joint else np.zeros((0, 0, 0))
    for start in range(len(masses)):
        for i in range(size):
            mean[i], slopes[i] = 0.0, slope(levers[i], f32(rise[i]), f32(reaches[start]))
        for point in range(len(moves)):
            end, inner = point // points, point % points
            noise, integral = f32(noises[start, end, inner]), f32(integrals[start, end])
            weight = weights[start, end, inner]
            for i in range(size):
                moves[point, i] = growth(levers[i], slopes[i], noise, integral)
                mean[i] += weight * moves[point, i]
        for point in range(len(moves)):
            end, inner = point // points, point % points
            weight = weights[start, end, inner]
            for i in range(size):  # Less the rule's own small drift.
                places[i] = spots[i] * (1.0 + moves[point, i]) / (1.0 + mean[i])
                parts[i] = weight * masses[start, i]
            _gather(parts, places, next_spots, sums)
            if is_joint and inner == points - 1:
                _share(sums, terms, row)
                for node in range(len(out)):
                    share = shares[start, end, node + 1]
                    for i in range(size if share else 0):
                        out[node, i] += share * row[np.uint64(i + 1)]
    if not is_joint:
        _share(sums, terms, row)
        for i in range(size):
            out[0, i] = row[i + 1]
    return out


@inline
def _variance_shares(ends: FloatArray, nodes: FloatArray) -> FloatArray:
    """How each end variance is shared among the nodes, as `_share` lays them out."""
    shares, terms = np.empty((*ends.shape, nodes.size + 2)), _polynomials(nodes)
    sums, whole = np.zeros((nodes.size - 1, 4)), np.ones(1)
    for start in range(ends.shape[0]):
        for end in range(ends.shape[1]):
            _gather(whole, ends[start, end:], nodes, sums)
            _share(sums, terms, shares[start, end])
    return shares
