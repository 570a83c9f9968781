"""The search for a set of gates, as independent jobs that each carry their own seed."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from itertools import cycle, islice
from operator import attrgetter, call

import numpy as np

from gsc_lab.gates import GATE_NAMES
from gsc_lab.model.fidelity import coherent_infidelity, ideal_gate
from gsc_lab.model.parameters import Model
from gsc_lab.runtime.parallel import map_jobs
from gsc_lab.settings import SynthesisSettings
from gsc_lab.synthesis.cnot import HEATS, random_start, run_heat
from gsc_lab.synthesis.descent import Candidate, highest_mV
from gsc_lab.synthesis.lengths import lengths_to_try
from gsc_lab.synthesis.rotations import search_rotation
from gsc_lab.values import Pulse

Progress = Callable[[str, int], AbstractContextManager[Callable[[], object]]]
"""Called with a stage's name and its number of jobs. What it yields is called after each job."""
Job = Callable[[], Candidate]
Runner = Callable[[str, list[Job]], list[Candidate]]

GOOD_CNOT_SCORE, GOOD_ROTATION_SCORE, GOOD_COHERENT_INFIDELITY = 3.3e-3, 2.7e-3, 1e-4
"""A gate that is worse at its usual length is sought at other lengths too."""
STARTS_PER_JOB = 48
"""A job pairs only its own starts. Larger ones pair better, and smaller ones use more cores."""


def synthesize_gates(
    model: Model,
    settings: SynthesisSettings,
    seed: int,
    gates: Sequence[str] = GATE_NAMES,
    executor: Executor | None = None,
    progress: Progress = lambda _stage, _jobs: nullcontext(lambda: None),
) -> Iterator[tuple[str, Pulse]]:
    """Each gate with its best pulse, which depends neither on the executor nor on the other gates.

    Bad input is refused at once. The search runs as the result is iterated.
    """

    def run(stage: str, jobs: list[Job]) -> list[Candidate]:
        with progress(stage, len(jobs)) as advance:
            done = map_jobs(executor, call, jobs, lambda _: advance())
        return sorted(done, key=attrgetter("score"))

    def best(gate: str, plan: list[list[int]]) -> Pulse:
        search, found = _cnot if gate == "CNOT" else partial(_rotation, gate), []
        good = GOOD_CNOT_SCORE if gate == "CNOT" else GOOD_ROTATION_SCORE
        for attempt, lengths in enumerate(plan):
            rng = np.random.default_rng([seed, GATE_NAMES.index(gate), attempt])
            found.append(search(model, settings, lengths, rng, run))
            coherent = coherent_infidelity(model, found[-1].pulse, gate)
            if found[-1].score <= good and coherent <= GOOD_COHERENT_INFIDELITY:
                break
        return min(found, key=attrgetter("score")).pulse

    highest_mV(model)
    for gate in gates:
        ideal_gate(gate)
    plans = {gate: lengths_to_try(model, settings, gate) for gate in gates}
    return ((gate, best(gate, plan)) for gate, plan in plans.items())


def _cnot(
    model: Model,
    settings: SynthesisSettings,
    lengths: list[int],
    rng: np.random.Generator,
    run: Runner,
) -> Candidate:
    name, starts = "CNOT", settings.starts
    if len(lengths) > 1:
        name, starts = "CNOT at other lengths", math.ceil(starts / 2)
    pulses = [random_start(model, driven, rng) for driven in islice(cycle(lengths), starts)]
    for number, heat in enumerate(HEATS, 1):
        runners = pulses[: math.ceil(heat.share_of_starts * starts)]
        ranked = run(
            f"{name}, heat {number} of {len(HEATS)}",
            [partial(run_heat, model, heat, settings.iterations, pulse) for pulse in runners],
        )
        pulses = [candidate.pulse for candidate in ranked]
    return ranked[0]


def _rotation(
    gate: str,
    model: Model,
    settings: SynthesisSettings,
    lengths: list[int],
    rng: np.random.Generator,
    run: Runner,
) -> Candidate:
    starts = math.ceil(settings.starts / len(lengths))
    batches = math.ceil(starts / STARTS_PER_JOB)
    search = partial(search_rotation, model, gate)
    jobs: list[Job] = [
        partial(search, driven, math.ceil(starts / batches), settings.iterations, child)
        for driven in lengths
        for child in rng.spawn(batches)
    ]
    return run(gate if len(lengths) == 1 else f"{gate} at other lengths", jobs)[0]
