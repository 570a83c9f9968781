"""The paper's section 5: every method on the same simulated devices and spoiled CNOTs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gsc_lab.calibration.repertoire import calibration_gates
from gsc_lab.errors import BadInput
from measurements.card.schema import Card, starting_pulses
from measurements.check.plan import plan_run
from measurements.study.methods import Method, choose_methods
from measurements.study.trial import Trial
from simulators.dry_run import DryRun
from simulators.settings import SimulatorSettings

_WORST_START = 0.6
"""The most that ``simulator.initial_infidelity`` allows."""


@dataclass(frozen=True, eq=False)
class Study:
    card: Card
    seed: int
    methods: list[Method]
    trials: list[Trial]
    """Run by run, so that a study that is cut short still compares like with like."""
    warnings: tuple[str, ...]


def plan_study(
    card: Card,
    runs: int,
    seed: int,
    methods: Sequence[str] = (),
    initial: tuple[float, float] | None = None,
) -> Study:
    """Starts are spread evenly over ``initial``: by default 0 to twice the card's. No rack is used.

    A method that the card does not allow is refused here, before anything has run.
    """
    card = card.model_copy(update={"station": None})
    lowest, highest = initial or (0, min(2 * card.simulator.initial_infidelity, _WORST_START))
    if not 0 <= lowest <= highest <= _WORST_START:
        raise BadInput(
            f"--initial takes the lowest and then the highest infidelity, from 0 to "
            f"{_WORST_START}, not {lowest:g} and {highest:g}."
        )
    chosen = choose_methods(card, methods)
    warnings = dict.fromkeys(warning for method in chosen for warning in _checked(method))
    own = starting_pulses(card)
    starts = [
        (method.name, method.card.setup, calibration_gates(method.card, own)[0])
        for method in chosen
    ]
    infidelities = lowest + (highest - lowest) * (np.arange(runs) + 0.5) / runs
    seeds = np.random.SeedSequence(seed).generate_state(runs).tolist()
    trials = [
        Trial(name, run, run_seed, setup, _device(card, infidelity), pulses)
        for run, (run_seed, infidelity) in enumerate(zip(seeds, infidelities, strict=True), 1)
        for name, setup, pulses in starts
    ]
    return Study(card, seed, chosen, trials, tuple(warnings))


def _checked(method: Method) -> tuple[str, ...]:
    try:
        if method.card.loop.probes_every_sample:
            DryRun(method.card, method.card.simulator, 0).counts_sampler()
        return plan_run(method.card).warnings
    except BadInput as error:
        raise BadInput(f"Method {method.name}: {error} --method chooses others.") from None


def _device(card: Card, infidelity: float) -> SimulatorSettings:
    return card.simulator.model_copy(update={"initial_infidelity": float(infidelity)})
