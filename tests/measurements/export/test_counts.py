"""Exported counts, as pyGSTi reads and fits them."""

import json
from dataclasses import replace

import numpy as np
import pygsti
import pytest
from pygsti.circuits import Circuit
from pygsti.modelpacks import smq2Q_XYCNOT

from gsc_lab.circuits.pygsti_notation import LABELS, circuit_text
from gsc_lab.circuits.sequences import Sequences
from gsc_lab.errors import BadInput
from gsc_lab.gates import IDEAL_GATES, error_infidelity, error_operator
from gsc_lab.model.frame import PREPARED_STATES, readout_basis
from gsc_lab.protocol.responses import outcome_probabilities
from measurements import export, load_card, play


def read(folder, name="dataset.txt"):
    return pygsti.io.read_dataset(str(folder / name), verbosity=0)


def target_in(folder):
    return pygsti.models.Model.read(folder / "target_model.json")


def rows(data_set, circuits):
    return [[data_set[circuit][state] for state in PREPARED_STATES] for circuit in circuits]


@pytest.fixture(scope="module")
def played(tmp_path_factory, without_report):
    """Some of pyGSTi's circuits, the first of them twice."""
    folder = tmp_path_factory.mktemp("played")
    design = smq2Q_XYCNOT.create_gst_experiment_design(2, fpr=True)
    circuits = list(design.all_circuits_needing_data)[::60]
    pygsti.io.write_circuit_list(folder / "circuits.txt", [*circuits, circuits[0]])
    card = load_card(None, ["simulator.detuning_offset_mV=[0, 0, 0]"])
    with without_report():
        run = play(card, folder / "run", sequences=folder / "circuits.txt", shots=200, seed=1)
    return circuits, run


def with_exact_counts(run, prepared, lines, unitaries):
    """The run as if a chip with these gradients' signs and gates had played ``lines``."""
    b12, b34 = (1 if bit == "1" else -1 for bit in prepared)
    card = load_card(None, [f"model.gradients_per_ns=[{b12}, 7, {b34}]"])
    task, (iteration,) = Sequences.parse(lines, 10**9, "lines"), run.iterations
    gates = [tuple(line.split()) for line in task.gates]
    chances, _ = outcome_probabilities(gates, unitaries, [], readout_basis(prepared))
    iteration = replace(
        iteration,
        request=replace(iteration.request, sequences=task, prepared=prepared),
        counts=replace(iteration.counts, settings=np.rint(task.shots * chances[None]).astype(int)),
    )
    changed = replace(run, legs=(replace(run.legs[0], card=card),), iterations=(iteration,))
    vars(changed)["outcome"] = run.outcome
    return changed


def test_a_played_design_comes_back_with_the_counts_that_its_target_predicts(played, tmp_path):
    circuits, run = played
    export(run, "pygsti", tmp_path)
    data_set, counts = read(tmp_path), run.outcome.result.counts
    assert list(data_set.keys()) == circuits
    assert rows(data_set, circuits) == [(counts[0] + counts[-1]).tolist(), *counts[1:-1].tolist()]

    def worst_miss(model):
        ideal = [[model.probabilities(c)[state] for state in PREPARED_STATES] for c in circuits]
        return np.abs(ideal - counts[:-1] / 200).max()

    assert worst_miss(target_in(tmp_path)) < 0.2 < 0.8 < worst_miss(smq2Q_XYCNOT.target_model())


def test_pygstis_tomography_finds_a_known_error_from_the_state_11(played, tmp_path):
    design = smq2Q_XYCNOT.create_gst_experiment_design(1)
    errors = np.random.default_rng(0).normal(0, 0.02, 15)
    unitaries = {**IDEAL_GATES, "CNOT": IDEAL_GATES["CNOT"] @ error_operator(errors)[0]}
    lines = [circuit.str for circuit in design.all_circuits_needing_data]
    export(with_exact_counts(played[1], "11", lines, unitaries), "pygsti", tmp_path)

    target, pack = target_in(tmp_path), smq2Q_XYCNOT
    found = pygsti.run_lgst(read(tmp_path), pack.prep_fiducials(), pack.meas_fiducials(), target)
    # The rotations are perfect, so they fix the gauge.
    weights = {("Gcnot", 0, 1): 0}
    found = pygsti.gaugeopt_to_target(found, target, item_weights=weights)
    cnot = found.operations["Gcnot", 0, 1].to_dense()
    assert error_infidelity(errors) > 1e-3
    np.testing.assert_allclose(
        cnot, pygsti.tools.unitary_to_pauligate(unitaries["CNOT"]), atol=1e-5
    )


@pytest.mark.parametrize("prepared", PREPARED_STATES)
def test_the_target_gives_the_counts_of_perfect_gates_from_any_state(played, tmp_path, prepared):
    lines = np.random.default_rng(0).choice(list(IDEAL_GATES), (20, 8)).tolist()
    export(with_exact_counts(played[1], prepared, lines, IDEAL_GATES), "pygsti", tmp_path)
    data_set, target = read(tmp_path), target_in(tmp_path)
    assert {str(label) for label in target.operations} == set(LABELS.values())
    assert len(data_set) == len(lines)
    for circuit in data_set:
        for outcome, chance in target.probabilities(circuit).items():
            assert data_set[circuit][outcome] / 1e9 == pytest.approx(chance, abs=1e-6)


def test_a_calibrations_iterations_are_kept_apart_by_their_pulses(calibrated, tmp_path):
    export(calibrated, "pygsti", tmp_path)
    final, other = json.loads((tmp_path / "export.json").read_text(encoding="utf-8"))["data_sets"]
    assert (final["file"], final["iterations"]) == (
        "dataset.txt",
        [calibrated.outcome.best_iteration],
    )
    for described in (final, other):
        (iteration,) = (calibrated.iterations[number - 1] for number in described["iterations"])
        data_set, plan = read(tmp_path, described["file"]), iteration.request
        circuits = [Circuit(circuit_text(setting.gates)) for setting in plan.settings]
        # From 10, the states 00, 01, 10 and 11 read TS, TT, SS and ST.
        assert rows(data_set, circuits) == iteration.counts.settings[0][:, [2, 3, 0, 1]].tolist()
        assert described["shots"] == iteration.counts.settings[0].sum()


def test_a_run_that_counted_no_gates_is_refused(calibrated, tmp_path):
    with pytest.raises(BadInput, match="counted no sequence of gates"):
        export(replace(calibrated, iterations=(), stamps=()), "pygsti", tmp_path)
