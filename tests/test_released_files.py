"""What users stored with a release opens whole. The fixtures must never be rewritten."""

import json
import shutil
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from ruamel.yaml import YAML

from gsc_lab.calibration.repertoire import calibration_gates
from gsc_lab.files.pulse_file import read_pulse
from gsc_lab.model.fidelity import coherent_infidelity
from gsc_lab.model.parameters import Model
from gsc_lab.protocol.identify import blind_spots
from measurements import Card, analyze, load_card, load_run, resume
from measurements.card.design_file import read_design
from measurements.card.schema import starting_pulses
from measurements.study.trial import Point, Result
from tests.devices import device, finish

FIXTURES = Path(__file__).parent / "fixtures"


def holds(now, then):
    """Whether everything in ``then`` has its value in ``now``, which may have more keys."""
    if isinstance(then, dict):
        return all(holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


def test_a_card_with_its_design_response_and_pulse():
    card, written = load_card(FIXTURES / "card-v1.yaml"), YAML().load(FIXTURES / "card-v1.yaml")
    del written["pulses"], written["model"]["step_response"], written["loop"]["design"]
    assert holds(card.model_dump(mode="json"), written)
    assert card.model.step_response.value == (0, 0.27, 0.77, 1)
    assert (card.loop.design.name, len(card.loop.design.settings)) == ("joint", 64)
    pulse = starting_pulses(card)["X1"]
    assert coherent_infidelity(Model(time_step_ns=0.2), pulse, "X1") == pytest.approx(5.9e-5, 0.01)


def test_a_study_has_the_fields_and_the_card_that_it_had():
    study = json.loads((FIXTURES / "study-v1.json").read_text(encoding="utf-8"))
    (run,) = study["runs"]
    assert set(run) <= {field.name for field in fields(Result)}
    assert set(run["iterations"][0]) <= {field.name for field in fields(Point)}
    assert holds(Card.model_validate(study["card"]).model_dump(mode="json"), study["card"])


def test_an_archive_goes_on_in_the_true_frame_and_keeps_its_counts_in_theirs(tmp_path):
    shutil.copy(FIXTURES / "run-v1.h5", tmp_path / "run.h5")
    before = load_run(tmp_path)
    assert before.card.model.time_step_ns == 0.2
    resume(tmp_path, ["loop.max_shots=40000"])
    run = load_run(tmp_path)
    frames = [iteration.request.prepared for iteration in run.iterations]
    assert frames[:2] == ["00", "00"] and set(frames[2:]) == {"10"}
    assert np.array_equal(run.iterations[1].counts.settings, before.iterations[1].counts.settings)
    assert not any(iteration.judgement.health.poor for iteration in run.iterations)
    bound = run.outcome.estimates["CNOT"].upper_95
    assert run.truth["CNOT"]["coherent_infidelity"] < 2 * bound < 4e-3
    assert analyze(run).outcome.estimates["CNOT"].upper_95 == pytest.approx(bound, rel=0.1)


def test_a_design_that_sees_every_error_only_from_00_still_calibrates():
    file = FIXTURES / "design-v1-minimal.yaml"
    assert blind_spots(read_design(file).settings, ["CNOT"], "10")
    chip = device(loop__design=str(file), loop__max_shots=100_000, loop__target_infidelity=1e-2)
    outcome = finish(chip.calibration())
    assert outcome.verdict.status == "converged"
    assert chip.truth(outcome.pulses)["CNOT"] < 1.5e-2


def test_a_rotation_that_was_made_with_coarse_steps_is_warned_of():
    _, (warning,) = calibration_gates(Card(), {"X1": read_pulse(FIXTURES / "pulse-v1.csv")})
    assert "time steps of 0.2 ns" in warning and "gsc-lab synthesize" in warning
