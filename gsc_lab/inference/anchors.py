"""Settings with a certain outcome, which show gross errors.

The most sensitive settings have four equally likely outcomes. Those stay equally likely when a
gate is off by a whole Pauli operator, as it is with gradients of the wrong sign.
"""

import numpy as np

from gsc_lab.gates import IDEAL_GATES
from gsc_lab.model.frame import readout_basis
from gsc_lab.protocol.responses import outcome_probabilities
from gsc_lab.protocol.trials import TrialPlan
from gsc_lab.shots import OUTCOMES
from gsc_lab.values import Integers

ANCHORS = (("CNOT",), ("Y1", "Y2", "CNOT", "Y1", "Y2"))
"""The first sees bit flips on either qubit, the second phase flips."""
_FEWEST_SHOTS = 10
_CLEAR_ODDS = 5
"""A wrong outcome must be this many times as frequent as the right one."""


def contradiction(plan: TrialPlan, counts: Integers) -> str | None:
    """In words, an anchor that gives a wrong outcome most of the time."""
    chances, _ = outcome_probabilities(ANCHORS, IDEAL_GATES, (), readout_basis(plan.prepared))
    certain = dict(zip(ANCHORS, chances.argmax(axis=1), strict=True))
    for setting, row in zip(plan.settings, counts, strict=True):
        if setting.gates not in certain or row.sum() < _FEWEST_SHOTS:
            continue
        seen, meant = int(np.argmax(row)), certain[setting.gates]
        if row[seen] > max(_CLEAR_ODDS * (row[meant] + 1), row.sum() / 2):
            return (
                f"The sequence {' '.join(setting.gates)} reads {OUTCOMES[seen]} in "
                f"{row[seen] / row.sum():.0%} of its shots, where it should read {OUTCOMES[meant]}."
            )
    return None
