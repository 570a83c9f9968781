"""Whether the card's detuning range turns each exchange on and off well enough for good gates."""

import numpy as np

from gsc_lab.characterization.findings import Findings
from gsc_lab.settings import Setup
from gsc_lab.units import in_MHz
from gsc_lab.values import PAIRS, QUBITS

_LEAST_TOP_GRADIENTS = 3.0
"""A qubit's largest J over its gradient. With less its two axes lie close, and gates get long."""
LEAST_TOP_J23_PER_NS = 0.3
"""2.4 turns in a CNOT of 50 ns. Half a turn entangles, and the rest leaves room to cancel noise."""
_MOST_IDLE_GRADIENTS = 0.1
"""A qubit's idle J over its gradient. More tilts the states that the ramps prepare by over 6°."""
_MOST_IDLE_J23_PER_NS = 0.02
"""It entangles by 0.1 rad in a rotation of 20 ns. Less would warn of most sound chips."""
_ROOM = 1.5
"""The advice aims this far past each limit in J, so that the next run does not warn again."""
_LEAST_STEEPNESS = 0.3
"""Of 1/ε0. Where the law has bent over, its own slope would advise a move without end."""


def range_doubts(setup: Setup, findings: Findings) -> list[str]:
    """A sentence for each end of each pair that misses its limit by more than its error."""
    values, (exchange, errors) = findings.values, findings.curves.exchange_per_ns
    levels_mV, residuals = findings.curves.detunings_mV, values.residual_exchange_per_ns[0]
    least, most = np.outer(
        (_LEAST_TOP_GRADIENTS, _MOST_IDLE_GRADIENTS), np.abs(values.gradients_per_ns[0])
    )
    least[1], most[1] = LEAST_TOP_J23_PER_NS, _MOST_IDLE_J23_PER_NS
    tunable = np.maximum(exchange - residuals, 1e-12)
    slopes = np.maximum(
        np.gradient(np.log(tunable), levels_mV, axis=0), _LEAST_STEEPNESS / values.eps0_mV[0]
    )
    lowest_point_mV = min(min(point_mV[QUBITS]) for _, point_mV in setup.operating_points)
    doubts = []
    for pair, name in enumerate(PAIRS):
        if exchange[-1, pair] + errors[-1, pair] < least[pair]:
            move_mV = np.log(_ROOM * least[pair] / exchange[-1, pair]) / slopes[-1, pair]
            doubts.append(
                f"model.detuning_range_mV is too narrow for good gates: J{name} reaches only "
                f"{in_MHz(exchange[-1, pair], 2)}, and they need {in_MHz(least[pair], 2)}. "
                + (
                    f"Raise its upper end by about {move_mV:.2g} mV, if the chip allows."
                    if levels_mV[-1] + move_mV < lowest_point_mV
                    else f"Its upper end would have to rise by about {move_mV:.2g} mV, into the "
                    "operating points, so raise that pair's tunnel coupling."
                )
            )
        if exchange[0, pair] - errors[0, pair] > most[pair]:
            on = f"J{name} is still {in_MHz(exchange[0, pair], 2)} at idle"
            limit, lasting = in_MHz(most[pair], 2), in_MHz(residuals[pair], 2)
            spare = most[pair] - residuals[pair]
            if spare <= 0:
                doubts.append(
                    f"{on}, and good gates need less than {limit}. No detuning removes "
                    f"{lasting} of it, so lower that pair's tunnel coupling."
                )
                continue
            move_mV = np.log(_ROOM * tunable[0, pair] / spare) / slopes[0, pair]
            doubts.append(
                f"model.detuning_range_mV is too narrow for good gates: {on}, and they need less "
                f"than {limit}. Lower its lower end by about {move_mV:.2g} mV, if the "
                "chip and the lines' limits allow."
            )
    return doubts
