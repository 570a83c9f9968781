"""The shortest polynomials that stand in for exp(−ix) on an interval."""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import factorial, jv

from gsc_lab.model.lanes import helper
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


@helper
def pieces_and_degree(radius: float, radii: Floats) -> tuple[int, int]:
    """Into how many pieces to cut a step whose H has this norm, and the degree for each."""
    highest = len(radii) - 1
    if radius > radii[highest]:
        return int(radius / radii[highest]) + 1, highest
    needed = 0
    for lower in range(highest):
        needed += radii[lower] < radius
    return 1, needed
