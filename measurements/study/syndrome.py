"""The paper's error syndrome, free of shot noise and decoherence."""

import numpy as np

from gsc_lab.gates import IDEAL_GATES
from gsc_lab.model.frame import readout_basis
from gsc_lab.model.hamiltonian import COMPUTATIONAL
from gsc_lab.protocol.responses import OBSERVABLES, outcome_probabilities
from gsc_lab.protocol.trials import TrialPlan
from simulators.truth import PlayedGates


def true_syndrome(gates: PlayedGates, plan: TrialPlan) -> float:
    """The mean of |R − R₀| over the plan's responses. What leaks reads as two triplets."""
    settings, basis = plan.settings, readout_basis(plan.prepared)
    sequences = [setting.gates for setting in settings]
    blocks = {g: gates.propagators(g)[0, COMPUTATIONAL, COMPUTATIONAL] for g in gates.spans}
    played, ideal = (
        outcome_probabilities(sequences, u, [], basis)[0] for u in (blocks, IDEAL_GATES)
    )
    played[:, -1] += 1 - played.sum(axis=1)
    shifts = [
        OBSERVABLES[s.read] @ shift for s, shift in zip(settings, played - ideal, strict=True)
    ]
    return float(np.abs(np.concatenate(shifts)).mean())
