"""Exported volts and templates, against the program that the rack handed to the AWG."""

import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from qupulse.plotting import render
from qupulse.serialization import FilesystemBackend, PulseStorage

from gsc_lab.errors import BadInput
from gsc_lab.routine import Verdict
from gsc_lab.shots import FIRST_SETTING_LABEL
from measurements import export
from tests.measurements.export.conftest import SEQUENCES
from tests.test_docs import FENCED, ROOT, text_of

TOLERANCE_V = 1e-9
"""A DAC step is 6e-5 V."""
LONG = SEQUENCES[2]


def head_of(uploaded, sequence):
    return uploaded.program.segments[FIRST_SETTING_LABEL + SEQUENCES.index(sequence)].volts


def tails_of(uploaded):
    return [segment.volts for segment in uploaded.program.segments if segment.trigger[0]]


def volts_in(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:].T


def manifest_in(folder):
    return json.loads((folder / "export.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("sequence", "name", "played"),
    [(None, "X1", "X1"), (None, "CNOT", "CNOT"), (LONG, "sequence", LONG), ([], "sequence", "")],
)
def test_a_shot_is_what_was_uploaded(uploaded, tmp_path, sequence, name, played):
    files = export(uploaded.run.folder, "volts", tmp_path, sequence=sequence)
    assert sorted(files) == sorted(tmp_path.iterdir())
    for tail, pump in zip(tails_of(uploaded), ("dnp_singlet", "dnp_triplet"), strict=True):
        ours = np.hstack([volts_in(tmp_path / f"{each}.csv") for each in (f"shot_{name}", pump)])
        sent, padding = np.hsplit(np.hstack([head_of(uploaded, played), tail]), [ours.shape[1]])
        np.testing.assert_allclose(ours, sent, rtol=0, atol=TOLERANCE_V)
        assert not padding.any()
    table = np.genfromtxt(tmp_path / f"shot_{name}.csv", delimiter=",", names=True, max_rows=2)
    assert table.dtype.names[1:] == tuple(f"ch{o.channel}_V" for o in uploaded.program.outputs)
    assert table["time_ns"][1] == pytest.approx(1e9 / uploaded.program.sample_rate_hz)


def test_the_manuals_function_chains_plain_gates_into_what_was_uploaded(
    uploaded, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    export(uploaded.run, "volts", "volts")
    blocks = [block for _, block in FENCED.findall(text_of(ROOT / "docs" / "export.md"))]
    manual = {}
    exec(next(block for block in blocks if "def shot_volts" in block), manual)
    chained = manual["shot_volts"]("volts", LONG.split())
    np.testing.assert_allclose(chained, head_of(uploaded, LONG), rtol=0, atol=TOLERANCE_V)


def test_the_stages_say_where_each_gate_is(uploaded, tmp_path):
    export(uploaded.run, "volts", tmp_path, sequence="Gypi2:1Gcnot:0:1(Gxpi2:0)^2")
    about, head = manifest_in(tmp_path), head_of(uploaded, LONG)
    compensation, *pieces, readout = about["waveforms"]["shot_sequence"]["stages"]
    assert [stage["name"] for stage in pieces] == ["before", *LONG.split(), "after"]
    assert (compensation["name"], readout["start"]) == ("compensation", head.shape[1])
    # The second line has no memory, and waits for no other.
    assert [channel["wait_samples"] for channel in about["channels"]] == [3, 0, 2]
    for stage in pieces:
        plain = volts_in(tmp_path / f"plain_{stage['name']}.csv")[1]
        np.testing.assert_allclose(head[1, stage["start"] :][: stage["samples"]], plain, atol=1e-9)


def test_qupulse_renders_what_was_uploaded(uploaded, tmp_path):
    files = export(uploaded.run, "qupulse", tmp_path, sequence="X1")
    storage = PulseStorage(FilesystemBackend(str(tmp_path / "templates")))
    assert sorted(storage) == sorted(path.stem for path in files[1:])
    rate_GHz = Fraction(round(uploaded.program.sample_rate_hz), 10**9)
    _, volts, windows = render(storage["shot_sequence"].create_program(), rate_GHz, True)
    shot = np.array([volts[f"ch{output.channel}"][:-1] for output in uploaded.program.outputs])
    played = np.hstack([head_of(uploaded, "X1"), tails_of(uploaded)[0]])
    np.testing.assert_allclose(shot, played[:, : shot.shape[1]], rtol=0, atol=TOLERANCE_V)
    starts_ns = {name: start_ns for name, start_ns, _ in windows}
    assert starts_ns["readout"] * rate_GHz == pytest.approx(head_of(uploaded, "X1").shape[1])


def test_the_wiring_that_a_run_measured_replaces_the_cards(calibrated, uploaded, tmp_path):
    run = replace(calibrated)
    vars(run)["outcome"] = replace(uploaded.run.outcome, fitted=uploaded.run.card.setup)
    export(run, "volts", tmp_path)
    head = head_of(uploaded, "CNOT")
    shot = volts_in(tmp_path / "shot_CNOT.csv")[:, : head.shape[1]]
    np.testing.assert_allclose(shot, head, rtol=0, atol=TOLERANCE_V)


@pytest.mark.parametrize("to", ["volts", "qupulse"])
@pytest.mark.parametrize(
    ("sequence", "cause"),
    [
        ("CNOT " * 1000, r"Channel 2: shot_sequence asks for .* beyond the ±0.45 V .* bias tee"),
        ("X1 H", "The sequence: 'H' is no gate"),
    ],
    ids=["too long", "unknown"],
)
def test_a_sequence_that_cannot_be_played_writes_nothing(uploaded, tmp_path, to, sequence, cause):
    with pytest.raises(BadInput, match=cause):
        export(uploaded.run, to, tmp_path / "out", sequence=sequence)
    assert not (tmp_path / "out").exists()


def test_a_gate_that_the_run_lacks_is_named(calibrated, tmp_path):
    with pytest.raises(BadInput, match="has no X1_theta, only CNOT"):
        export(calibrated, "volts", tmp_path, sequence="X1_theta")


@pytest.mark.parametrize(
    ("status", "cause"),
    [
        ("failed", "cannot be trusted. No lock."),
        ("interrupted", "unfinished"),
        (None, "unfinished"),
    ],
)
def test_a_run_that_did_not_end_well_gives_counts_but_no_pulses(
    calibrated, tmp_path, status, cause
):
    ending = status and replace(calibrated.ending, verdict=Verdict(status, "No lock."))
    run = replace(calibrated, legs=(replace(calibrated.legs[0], ending=ending),))
    with pytest.raises(BadInput, match=cause):
        export(run, "volts", tmp_path)
    export(run, "pygsti", tmp_path)
    assert manifest_in(tmp_path)["run_status"] == (status or "interrupted")
