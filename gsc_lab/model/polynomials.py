"""The shortest polynomials that stand in for exp(−ix) on an interval."""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import factorial, jv

from gsc_lab.values import Floats

LARGEST_RADIUS = 4.0
"""Beyond this the terms cancel too much, and a step is cut into pieces."""


@cache
def exponential_polynomials(dtype: np.dtype) -> tuple[Floats, Floats]:
    """``radii[n]`` and ``c[n]``, with exp(−ix) ≈ Σ_k c[n, k] (−ix)^k for |x| ≤ radii[n].

    These are truncated Chebyshev series, which need about a quarter fewer terms than Taylor's.
    """
    tolerance = 1e-8 if dtype == np.float32 else 1e-13
    degrees = np.arange(32)
    radii = 2 * (tolerance * factorial(degrees + 1) / 2) ** (1 / (degrees + 1))
    degrees = degrees[radii <= LARGEST_RADIUS]
    coefficients = np.zeros((len(degrees), len(degrees)))
    for degree in degrees:
        orders = np.arange(degree + 1)
        series = np.where(orders, 2, 1) * (-1j) ** orders * jv(orders, radii[degree])
        powers = chebyshev.cheb2poly(series) / (-1j * radii[degree]) ** orders
        coefficients[degree, orders] = powers.real
    return radii[degrees].astype(dtype), coefficients.astype(dtype)
