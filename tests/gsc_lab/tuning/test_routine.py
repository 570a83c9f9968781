"""How the stages follow each other. Two rounds and the shipped gates keep it quick."""

from dataclasses import replace

import numpy as np
import pytest

from gsc_lab.calibration.budget import Budget
from gsc_lab.calibration.routine import Calibration
from gsc_lab.characterization import routine as characterization
from gsc_lab.characterization.routine import Nothing
from gsc_lab.errors import BadInput
from gsc_lab.protocol.trials import TrialPlan
from gsc_lab.settings import LoopSettings, Setup
from gsc_lab.stepper import Stepper
from gsc_lab.tuning import model_and_gates as tuning
from gsc_lab.tuning.gates import reachable_target
from gsc_lab.tuning.routine import Tuning
from tests.devices import device, finish


@pytest.fixture
def chip(monkeypatch):
    chip = device(
        simulator__detuning_offset_mV=[0, 0, 0], loop__gates="all", loop__max_shots=600_000
    )
    for module in (characterization, tuning):
        monkeypatch.setattr(module, "ROUNDS", ((0, 240, 0.5), (14, 40, 0.5)))
    monkeypatch.setattr(tuning, "_MODEL_SHARE", 0.07)
    monkeypatch.setattr(tuning, "_LEAST_SHOTS_TO_GO_ON", 5000)
    monkeypatch.setattr(tuning, "_REFINEMENT_SHOTS", 10_000)
    monkeypatch.setattr(tuning, "is_usable", lambda _, rounds: len(rounds) >= 2)
    monkeypatch.setattr(tuning, "suitable_gates", lambda _, __, earlier: earlier or chip.gates)
    return chip


def test_poor_fits_call_for_a_refinement_with_their_counts(chip, monkeypatch):
    judge = Calibration.judge

    def poorly(self, plan, counts):
        judgement = judge(self, plan, counts)
        return replace(judgement, health=replace(judgement.health, chi_squared=1e4))

    monkeypatch.setattr(Calibration, "judge", poorly)
    stepper = Stepper(Tuning(chip.card.setup, {}, Nothing()), chip.rack())
    history = [stepper.step() for _ in range(6)]
    assert [isinstance(it.request, TrialPlan) for it in history] == [0, 0, 1, 1, 0, 1]
    (_, rounds), (_, first), (second, latest) = stepper.routine.stages(history)
    assert ([it.number for it in rounds], len(first), latest[0].number) == ([1, 2, 5], 2, 1)
    known = stepper.routine.stages(history)[0][0].knowledge
    of_gates = [m for m, own in zip(known.misfits, known.rounds, strict=True) if own.of_gates]
    assert len(of_gates) == 2 and all(misfit.chi_squared.mean() / 3 < 1.5 for misfit in of_gates)
    assert second.setup.loop.max_shots == 500_000 - sum(it.spent.shots for it in history[:5])
    outcome = stepper.outcome()
    assert outcome.best_iteration == 6 and outcome.fitted.wiring == second.setup.wiring
    truth = chip.dry_run.driven_by(second.setup).coherent_infidelities(outcome.pulses)["CNOT"]
    assert outcome.estimates["CNOT"].coherent_infidelity == pytest.approx(truth, rel=0.5, abs=5e-3)


def test_gates_that_are_tuned_further_are_benchmarked_anew(chip, few_circuits, monkeypatch):
    def run(iterations, history):
        loop = chip.card.loop.model_copy(update={"max_iterations": iterations})
        setup = chip.card.setup.model_copy(update={"loop": loop})
        stepper = Stepper(Tuning(setup, {}, Nothing()), chip.rack(), history)
        return stepper, finish(stepper)

    monkeypatch.setattr("gsc_lab.tuning.routine.USUAL_SHOTS", 20_000)
    monkeypatch.setattr(Budget, "shots", lambda *_: 10_000)
    first, before = run(1, [])
    second, after = run(2, first.history)
    kinds = [type(iteration.request).__name__[0] for iteration in second.history]
    assert "".join(kinds) == "PPTCCTCC"
    assert (before.verdict.status, after.verdict.status) == ("budget_spent", "budget_spent")
    assert before.benchmark.decays is first.history[4].judgement
    assert after.benchmark.decays is second.history[7].judgement
    assert after.best_iteration in (3, 6) and after.iterations == 8
    for gate, pulse in second.history[7].pulses.items():
        assert pulse == pytest.approx(after.pulses[gate], abs=1e-9)

    def verdict_with(more_shots, history):
        spent = sum(iteration.spent.shots for iteration in history)
        loop = chip.card.loop.model_copy(
            update={"max_shots": spent + more_shots, "max_iterations": len(history) - 3}
        )
        setup = chip.card.setup.model_copy(update={"loop": loop})
        return Tuning(setup, {}, Nothing()).verdict(history, spent)

    assert "No shots were left" in verdict_with(10_000, first.history[:4]).warnings[-1]
    assert verdict_with(100_000, first.history).status == "budget_spent"
    assert verdict_with(300_000, first.history) is None
    stages = second.routine.stages(second.history)
    assert [(stage.name, len(own)) for stage, own in stages] == [
        ("characterize", 2),
        ("calibrate", 2),
        ("benchmark", 2),
    ]
    assert (
        second.routine.outcome(after.verdict, second.history[:6], after.spent, ()).benchmark is None
    )


def test_defaults_give_way_to_the_users_own_budget():
    assert Tuning.with_defaults(LoopSettings()).max_shots == 2_990_000
    own = Tuning.with_defaults(LoopSettings(max_shots=200_000))
    assert (own.max_shots, own.gates) == (200_000, "all")
    assert Tuning.overruled(LoopSettings(target_infidelity=1e-4)) and not Tuning.overruled(own)
    with pytest.raises(BadInput, match="300,000 or more"):
        Tuning(Setup(loop=own), {}, Nothing()).starting_gates()


def test_the_target_allows_for_the_gates_floor_but_not_for_bad_gates():
    def target(gates, **model):
        return reachable_target(Setup(model=model), (1, 7, -1), TrialPlan((gates,), (), 0, 0, "10"))

    gates = device().gates
    assert 3e-4 < target(gates) < target(gates, residual_exchange_per_ns=(0, 0.004, 0)) < 2e-3
    assert target({"CNOT": np.full((50, 3), -1.0)}) == 2e-3
