import json
import re
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

from gsc_lab.gates import PAULI_NAMES
from gsc_lab.inference.fitted_model import FittedModel
from gsc_lab.routine import Verdict
from gsc_lab.shots import OUTCOMES, Incident, Spent
from measurements.archive import layout
from measurements.archive.reader import load_run, load_shots
from measurements.archive.writer import RunWriter
from measurements.card.schema import load_card

MANUAL = Path(__file__).parents[3] / "docs" / "archive.md"


def assert_same(found, expected):
    """Field by field, so that a field which the archive forgets fails here."""
    if is_dataclass(expected):
        for field in fields(expected):
            assert_same(getattr(found, field.name), getattr(expected, field.name))
    elif isinstance(expected, dict):
        assert list(found) == list(expected)
        assert_same(list(found.values()), list(expected.values()))
    elif isinstance(expected, list | tuple):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    elif isinstance(expected, np.ndarray):
        np.testing.assert_array_equal(found, expected, strict=True)
    else:
        assert found == expected


@pytest.fixture(scope="module")
def eventful(stored, measured, tmp_path_factory):
    """A run with all that a plain one lacks: probes, raw records, faults and a second leg."""
    (first, first_stamp), (second, second_stamp) = measured[:2]
    probe = {gate: pulse + 0.01 for gate, pulse in first.pulses.items()}
    codes = np.random.default_rng(0).integers(2**16, size=(len(first.shots.label), 2, 4))
    readout = replace(first.counts.readout, widths=np.full((2, 2), 0.1), decays=np.array([0.1, 0]))
    health = replace(first.judgement.health, wrong_loads=np.full((2, 2), 0.01))
    values = {field.name: np.full((2, 3), n / 10) for n, field in enumerate(fields(FittedModel))}
    model = FittedModel(**values | {"capacitive_coupling_ns": np.array([1e-3, 2e-4])})
    chances = first.counts.settings[0] / first.counts.settings[0].sum(axis=1, keepdims=True)
    first = replace(
        first,
        judgement=replace(first.judgement, health=health, chances=chances, model=model),
        request=replace(first.request, trials=(first.pulses, probe)),
        counts=replace(
            first.counts, settings=np.repeat(first.counts.settings, 2, axis=0), readout=readout
        ),
        incidents=(Incident("overflow", "Écran <b>", 992), Incident("no_trigger", "")),
        shots=replace(first.shots, raw=codes.astype(np.uint16)),
    )
    card = load_card(
        None,
        [
            "sample=Ωμ <i>",
            "station=elsewhere/station.yaml",
            "pulses={CNOT: mine.csv}",
            "loop.design={name: own, settings: [{gates: CNOT X1}, {gates: [], read: qubit1}]}",
            "model.step_response={time_ns: [0, 1, 3], value: [0, 0.7, 1]}",
            "simulator.faults=[overflow, {kind: dnp_off, at: 3}]",
        ],
    )
    leg = stored.legs[0]
    fault = replace(
        leg.ending,
        verdict=Verdict("failed", "No trigger.", ("One.", "Two.")),
        unfinished=Spent(shots=100, uploads=1),
        late_incidents=(Incident("no_trigger", "Nothing came.", 100),),
        truth=None,
    )
    header = replace(stored.header, card=card, seed=2**63 - 1, warnings=("Odd start.",))
    with RunWriter.create(tmp_path_factory.mktemp("eventful"), header) as writer:
        writer.add_leg(replace(leg, ending=None))
        writer.add_iteration(first, first_stamp)
        writer.add_ending(fault)
        writer.merge()
        writer.add_leg(replace(leg, first_iteration=2, card=card, ending=None))
        writer.add_iteration(replace(second, shots=None), second_stamp)
        writer.add_ending(leg.ending)
        writer.merge()
    return writer.run, first.shots


def test_what_is_read_is_what_was_written(eventful):
    written, shots = eventful
    run = load_run(written.folder)
    assert_same(run, written)
    assert_same(load_shots(run, 1, raw=True), shots)
    assert load_shots(run, 1).raw is None
    assert load_shots(run, 2) is None


def test_totals_include_what_an_earlier_leg_lost(eventful, stored):
    outcome = load_run(eventful[0].folder).outcome
    assert outcome.spent.shots == 100 + sum(each.spent.shots for each in stored.iterations[:2])
    assert outcome.verdict == stored.outcome.verdict
    assert [incident.kind for incident in outcome.late_incidents] == ["no_trigger"]


def test_xarray_finds_names_and_units_for_everything(eventful):
    written, shots = eventful
    with xarray.open_datatree(written.archive) as tree:
        for node in tree.subtree:
            assert not any("phony" in name for name in node.dims)
            for variable in node.data_vars.values():
                assert variable.attrs["long_name"]
                assert variable.dtype.kind in "OUT" or variable.attrs["units"]
        first = tree["iterations/0001"]
        counts = first["counts"].sel(outcome="TS").isel(trial=0)
        np.testing.assert_array_equal(counts, written.iterations[0].counts.settings[0, :, 2])
        np.testing.assert_array_equal(first["sensor_voltage"].sel(sensor=2), shots.sensor_V[:, 1])
        assert first["pulse_CNOT"].dims == ("trial", "CNOT_sample", "detuning")
        assert first["pulse_CNOT"].attrs["units"] == "mV"
        assert tuple(first["pauli"].values) == PAULI_NAMES
        assert tuple(first["outcome"].values) == OUTCOMES


def test_the_manual_names_everything_in_a_file(eventful):
    names = set()
    with h5py.File(eventful[0].archive) as file:
        names.update(file.attrs)
        for group in [file["start"], *(g for kind in layout.NUMBERED for g in file[kind].values())]:
            names.update(group.attrs, group)
    gates = "|".join(eventful[0].header.start)
    general = {re.sub(gates, "GATE", name) for name in names}
    assert set(layout.VARIABLES) <= general | {f"true_{mean}" for mean in layout.TRUE_MEANS}
    assert general <= set(re.findall(r"`(\w+)`", MANUAL.read_text(encoding="utf-8")))


def test_the_version_1_fixture_opens_whole(stored):
    outcome = stored.outcome
    assert (stored.header.seed, stored.card.sample, stored.dry_run) == (1, "Chip <b>7</b>, µ", True)
    assert (outcome.verdict.status, outcome.iterations) == ("budget_spent", 2)
    assert stored.truth["CNOT"]["coherent_infidelity"] < outcome.estimates["CNOT"].upper_95 < 0.05
    assert "calibrator" in stored.legs[0].station["instruments"]
    assert stored.legs[0].software["gsc-lab"] == "0.1.0"
    for iteration in stored.iterations:
        assert len(load_shots(stored, iteration.number).label) == iteration.spent.shots
    with h5py.File(stored.archive) as file:
        assert json.loads(file["start/card"][()])["loop"]["max_shots"] == 6000
        assert file["iterations/0002/sensor_voltage"].compression == "gzip"
        assert file["iterations/0002/best_upper_95"][0] == outcome.estimates["CNOT"].upper_95


def test_any_text_can_be_stored(stored, tmp_path):
    text = "NUL \0 and a stray byte \udcff"
    card = stored.card.model_copy(update={"sample": "a\0b", "pulses": Path("caf\udce9")})
    with RunWriter.create(tmp_path, replace(stored.header, card=card, warnings=(text,))):
        run = load_run(tmp_path)
    assert run.card == card
    assert run.header.warnings == (r"NUL \0 and a stray byte \udcff",)
