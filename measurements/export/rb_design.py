"""A benchmark's circuits as pyGSTi's design for interleaved randomised benchmarking."""

from collections import defaultdict
from typing import Any

from gsc_lab.benchmarking.circuits import CliffordPlan
from gsc_lab.circuits.pygsti_notation import circuit_text
from gsc_lab.model.frame import PREPARED_STATES


def rb_design(plan: CliffordPlan) -> Any:
    """A depth counts the random Cliffords. pyGSTi's own count one less, which moves no decay."""
    from pygsti.circuits import Circuit
    from pygsti.protocols import CliffordRBDesign, CombinedExperimentDesign, InterleavedRBDesign

    parts = {}
    for interleaved, name in enumerate(("crb", "icrb")):
        by_depth = defaultdict(list)
        for row in (plan.interleaved == interleaved).nonzero()[0]:
            circuit = Circuit(circuit_text(plan.sequences.gates[row].split()))
            ideal = (PREPARED_STATES[plan.expected[row]],)
            by_depth[int(plan.cliffords[row])].append((circuit, ideal))
        parts[name] = CliffordRBDesign.from_existing_circuits(
            by_depth,
            qubit_labels=(0, 1),
            randomizeout=True,
            interleaved_circuit=Circuit(circuit_text(["CNOT"])) if interleaved else None,
        )
    # Its constructor draws new circuits, and from_existing_designs is broken in pyGSTi 0.10.
    design = InterleavedRBDesign.__new__(InterleavedRBDesign)
    CombinedExperimentDesign.__init__(design, parts)
    return design
