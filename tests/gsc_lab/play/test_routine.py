"""On the simulated chip, behind ideal instruments."""

from dataclasses import replace

import numpy as np
import pytest

from gsc_lab.circuits.sequences import Sequences
from gsc_lab.play import routine
from gsc_lab.play.routine import Play
from gsc_lab.stepper import Stepper
from tests.circuits import error_per_gate, ideal_chances, with_one_outcome
from tests.devices import device, finish

AS_MODELLED = {"simulator__detuning_offset_mV": [0, 0, 0]}


def playing(chip, lines, shots, history=(), **limits):
    rack = chip.rack()
    rack._awg.limits = replace(rack.limits, **limits)
    return Stepper(Play(chip.card, chip.gates, Sequences.parse(lines, shots, "")), rack, history)


def test_random_circuits_decay_as_the_true_infidelities_predict():
    chip, rng = device(**AS_MODELLED, scanline__relock_ms=300), np.random.default_rng(0)
    circuits = [c for length in (6, 66) for c in with_one_outcome(length, 40, "10", rng)]
    result = finish(playing(chip, circuits, 250)).result
    truth = chip.dry_run.final_figures(chip.gates, chip.gates)
    infidelities = {gate: figures["infidelity"] for gate, figures in truth.items()}
    measured, predicted = error_per_gate(circuits, result.probabilities, "10", infidelities)
    # Slow noise adds about an eighth, and so few circuits scatter by a twelfth.
    assert measured == pytest.approx(1.12 * predicted, rel=0.25)


@pytest.mark.parametrize("sign", [1, -1])
def test_probabilities_are_by_basis_state_and_free_of_misreads(sign):
    chip = device(
        **AS_MODELLED,
        model__gradients_per_ns=[sign, 7 * sign, -sign],
        own_gates=True,
        simulator__sensors={"t1_us": 30},
    )
    lines = [[], ["X1", "X1"], ["X2", "X2"], ["X1", "X1", "X2", "X2"]]
    result = finish(playing(chip, lines, 5000)).result
    assert result.prepared == ("10" if sign > 0 else "01")
    ideal = np.array([ideal_chances(line, result.prepared) for line in lines])
    assert np.all(np.abs(result.probabilities - ideal) < 0.012 + 3 * result.errors)
    assert np.abs(result.counts / 5000 - ideal).max() > 0.07 > 3 * result.errors.max()


def test_a_list_that_the_awg_cannot_hold_is_split_and_can_go_on_with_another_awg(monkeypatch):
    monkeypatch.setattr(routine, "_MOST_SHOTS", 1500)
    chip, lines = device(**AS_MODELLED), [["X1", "X1"] * (n % 5) for n in range(40)]
    first = playing(chip, lines, 101, max_samples=62_000)
    played = len(first.step().request.sequences.gates)
    assert 1 < played < 40
    assert np.isnan(first.outcome().result.probabilities[played:]).all()
    outcome = finish(playing(chip, lines, 101, first.history))
    assert outcome.verdict.status == "finished"
    assert outcome.iterations == outcome.spent.uploads > 2
    assert outcome.result.counts.sum(axis=1).tolist() == [101] * 40
    assert outcome.result.counts.argmax(axis=1).tolist() == [
        2 * (n % 5 % 2 == 0) for n in range(40)
    ]


def test_a_lock_that_is_off_is_warned_of():
    verdict = finish(playing(device(scanline__dnp=False), ["X1"], 100)).verdict
    assert verdict.status == "finished" and "DNP is switched off" in verdict.warnings[0]
