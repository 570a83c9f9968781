"""The paper's error syndrome, free of shot noise and decoherence."""

from collections.abc import Sequence

import numpy as np

from gsc_lab.gates import IDEAL_GATES
from gsc_lab.model.hamiltonian import COMPUTATIONAL
from gsc_lab.model.parameters import Model
from gsc_lab.model.propagate import propagator
from gsc_lab.protocol.design import Setting
from gsc_lab.protocol.responses import OBSERVABLES, outcome_probabilities
from gsc_lab.values import Pulses


def true_syndrome(truth: Model, pulses: Pulses, settings: Sequence[Setting]) -> float:
    """The mean of |R − R₀| over all responses. What leaks reads as two triplets."""
    sequences = [setting.gates for setting in settings]
    blocks = {g: propagator(truth, p)[COMPUTATIONAL, COMPUTATIONAL] for g, p in pulses.items()}
    played, ideal = (outcome_probabilities(sequences, u, [])[0] for u in (blocks, IDEAL_GATES))
    played[:, -1] += 1 - played.sum(axis=1)
    shifts = [
        OBSERVABLES[s.read] @ shift for s, shift in zip(settings, played - ideal, strict=True)
    ]
    return float(np.abs(np.concatenate(shifts)).mean())
