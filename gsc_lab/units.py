"""The lab's units for gradients and exchange, which the code holds in rad/ns."""

import math

MHZ_PER_RAD_NS = 1e3 / (2 * math.pi)
GAAS_G_FACTOR = 0.44
GRADIENT_PER_NS_PER_MT = 0.038694
"""|g| µB / ħ in GaAs."""


def per_ns_per_mT(g_factor: float) -> float:
    return GRADIENT_PER_NS_PER_MT * (abs(g_factor) / GAAS_G_FACTOR)


def in_MHz(per_ns: float, digits: int = 3) -> str:
    """For messages, with the unit."""
    return f"{float(f'{per_ns * MHZ_PER_RAD_NS:.{digits}g}'):g} MHz"
