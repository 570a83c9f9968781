"""What each setting reads when a qubit was loaded with a triplet in place of its singlet.

A T0 ramps to the upper Zeeman state, and the gates act on that. A T+ or a T− lies outside the
qubit, and changes what the CNOT does to the other one. Neither looks like a misread.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from gsc_lab.model.frame import Prepared
from gsc_lab.model.parameters import Model
from gsc_lab.model.polarised import polarised_propagators
from gsc_lab.values import Complexes, Floats, Pulses

# A pair's states here are |0⟩ = ↑↓, |1⟩ = ↓↑, T+ and T−. Two pairs are at 4 × first + second.
_COMPUTATIONAL = [0, 1, 4, 5]
_ODD_SPIN_IN_DOT = ([6, 2, 9, 8], [3, 7, 12, 13])
"""For one down spin, and for one up spin."""
_READS_AS = np.array([[1, 0, 0, 0], [0, 1, 1, 1]])


class WrongLoads:
    def __init__(self, model: Model, pulses: Pulses) -> None:
        self._polarised = {g: polarised_propagators(model, pulse) for g, pulse in pulses.items()}

    def chances(
        self,
        sequences: Sequence[tuple[str, ...]],
        unitaries: Mapping[str, Complexes],
        prepared: Prepared,
    ) -> Floats:
        """[setting, qubit 1's load, qubit 2's load, outcome], for loads of S, T0, T+ and T−."""
        first, second = (np.array([int(bit), 1 - int(bit), 2, 3]) for bit in prepared)
        by_load = (4 * first[:, None] + second).ravel()
        gates = {}
        for gate, unitary in unitaries.items():
            whole = np.eye(16, dtype=complex)
            whole[np.ix_(_COMPUTATIONAL, _COMPUTATIONAL)] = unitary
            for states, block in zip(_ODD_SPIN_IN_DOT, self._polarised[gate], strict=True):
                whole[np.ix_(states, states)] = block
            gates[gate] = whole[np.ix_(by_load, by_load)]
        totals = np.tile(np.eye(16, dtype=complex), (len(sequences), 1, 1))
        for total, sequence in zip(totals, sequences, strict=True):
            for gate in sequence:
                total[:] = gates[gate] @ total
        outcomes = np.kron(_READS_AS, _READS_AS) @ np.abs(totals) ** 2
        return outcomes.swapaxes(1, 2).reshape(-1, 4, 4, 4)
