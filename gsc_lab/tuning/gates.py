"""Gates for a model that was measured, and a target that they can reach.

The gradients come apart from the setup, which keeps a size that would move the DNP lock as it was.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial

from gsc_lab.calibration.repertoire import Repertoire
from gsc_lab.model.fidelity import coherent_infidelity
from gsc_lab.model.gate_terms import gate_terms
from gsc_lab.protocol.trials import TrialPlan
from gsc_lab.runtime.parallel import library_pool
from gsc_lab.runtime.progress import busy
from gsc_lab.settings import Setup, SynthesisSettings
from gsc_lab.synthesis.search import STARTS_PER_JOB, synthesize_gates
from gsc_lab.values import Pulse, Pulses, Triple

_STILL_GOOD = 0.1
"""The loop mends this much in one or two iterations, and a search for new gates takes minutes."""
_UNLUCKY = 1.15
"""A rotation that is this much worse than the best gets the whole search. Most are within 1.1."""
_LEAST_TARGET = 3e-4
"""A tenth of what noise costs a good gate. Halving it would double the shots, and gain little."""
_LARGEST_TARGET = 2e-3
"""As much as noise costs. Gates that cannot reach even this must not pass for tuned."""
_FLOOR_ROOM = 2.0
"""On what the idle J23 leaves in a rotation, which is known only roughly."""


def suitable_gates(setup: Setup, gradients_per_ns: Triple, earlier: Pulses) -> Pulses:
    """The ``earlier`` ones if they all suit the model, and else new ones."""
    model, gates = (
        setup.believed.changed(gradients_per_ns=gradients_per_ns),
        Repertoire.of(setup).gates,
    )
    if earlier and max(coherent_infidelity(model, earlier[g], g) for g in gates) < _STILL_GOOD:
        return earlier
    # In this order, Ctrl-C first ends the workers, and with them the threads that wait.
    with (
        busy("searching for gates, which takes minutes"),
        ThreadPoolExecutor() as side_by_side,
        library_pool() as pool,
    ):

        def search(settings: SynthesisSettings, gate: str) -> Pulse:
            return dict(synthesize_gates(model, settings, 0, [gate], pool))[gate]

        found = {g: side_by_side.submit(search, setup.synthesis, g) for g in ("CNOT", "X1")}
        # Trying lengths is most of the work, and what suits one rotation suits the others.
        starts = min(setup.synthesis.starts, STARTS_PER_JOB)
        like_x1 = {"single_qubit_samples": len(found["X1"].result()), "starts": starts}
        brief, others = setup.synthesis.model_copy(update=like_x1), set(gates) - set(found)
        found |= {gate: side_by_side.submit(search, brief, gate) for gate in others}
        pulses = {gate: found[gate].result() for gate in gates}

        def cost(gate: str, pulse: Pulse) -> float:
            noise = gate_terms(model, pulse, gate).noise_residuals
            return coherent_infidelity(model, pulse, gate) + float(noise @ noise)

        costs = {gate: cost(gate, pulses[gate]) for gate in ("X1", *others)}
        unlucky = [gate for gate in others if costs[gate] > _UNLUCKY * min(costs.values())]
        again = side_by_side.map(partial(search, setup.synthesis), unlucky)
        for gate, pulse in zip(unlucky, again, strict=True):
            pulses[gate] = min(pulses[gate], pulse, key=partial(cost, gate))
        return pulses


@lru_cache(maxsize=4)
def reachable_target(setup: Setup, gradients_per_ns: Triple, first: TrialPlan) -> float:
    """Synthesis has removed all the error that is worth removing."""
    model = setup.believed.changed(gradients_per_ns=gradients_per_ns)
    floor = max(coherent_infidelity(model, pulse, g) for g, pulse in first.pulses.items())
    return float(f"{min(_LEAST_TARGET + _FLOOR_ROOM * floor, _LARGEST_TARGET):.1e}")
