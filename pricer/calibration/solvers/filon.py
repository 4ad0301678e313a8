"""A whole surface of Fourier prices, for many sets of parameters at once.

By Lewis's formula, E min(S, K) = sqrt(F K) / pi times the integral over y > 0 of Re exp(-i y k) g(y), with
k = log(K / F), g(y) = M(1/2 + i y) / (y^2 + 1/4) and M the moments of S / F. On panels that double in width g is
close to a polynomial, and a polynomial times exp(-i y k) integrates exactly (Filon's method). So the nodes and the
weights depend only on the quotes, and a fit pays for them once.
"""

import math

import numpy as np
from numpy.polynomial import legendre
from scipy.special import spherical_jn

from pricer.analytic.heston.transform import constant_log_moment
from pricer.calibration.surface import Surface
from samplers.support.checks import FloatArray

_ORDER = 12
_REACH = 300  # The last panel ends here, in units of one over the smallest standard deviation.


class FilonPricer:
    def __init__(self, surface: Surface) -> None:
        top = math.ceil(math.log2(_REACH / np.clip((surface.vol * np.sqrt(surface.maturity)).min(), 1e-4, 0.5)))
        edges = np.append(0.0, 2.0 ** np.arange(-1, top + 1))
        centres, halves = (edges[1:] + edges[:-1])[:, None] / 2, np.diff(edges)[:, None] / 2
        x, w = legendre.leggauss(_ORDER)
        y = centres + halves * x

        # The integral of P_n(x) exp(-i a x) over (-1, 1) is 2 (-i)^n j_n(a), with P_n Legendre's polynomial.
        n, k = np.arange(_ORDER), np.log(surface.strike / surface.forward)[:, None, None]
        moments = (2 * n + 1) * (-1j * np.where(k < 0, -1, 1)) ** n * spherical_jn(n, np.abs(k) * halves)
        weights = moments @ (legendre.legvander(x, _ORDER - 1).T * w) * halves * np.exp(k * (0.5 - 1j * centres))
        weights = (weights / (np.pi * (y**2 + 0.25))).reshape(len(surface), -1)

        self._surface, self._powers = surface, 0.5 + 1j * y.ravel()
        self._times, firsts = np.unique(surface.maturity, return_index=True)
        self._weights = np.split(weights, firsts[1:])

    def time_values(self, parameters: dict[str, FloatArray]) -> FloatArray:
        """A row for each set of parameters."""
        columns = {name: values[:, None] for name, values in parameters.items()}
        moments = np.exp(constant_log_moment(self._powers, self._times[:, None, None], **columns))
        lesser = np.hstack([(each @ weights.T).real for each, weights in zip(moments, self._weights, strict=True)])
        return np.minimum(self._surface.forward, self._surface.strike) - self._surface.forward * lesser
