import sys
from pathlib import Path

import pytest

import measurements
from gsc_lab.errors import BadInput
from tests.measurements.running.conftest import run_command


def test_the_json_lists_the_files_and_a_second_export_leaves_them(calibrated, tmp_path):
    arguments = ("export", calibrated.folder, "--to", "volts", "--out", tmp_path)
    done = run_command(*arguments, "--sequence", "x1 cnot")
    assert (done.code, done.json["status"]) == (0, "finished")
    assert (done.json["shots"], done.json["uploads"]) == (calibrated.outcome.spent.shots, 2)
    assert Path(done.json["archive"]) == calibrated.archive
    written = {Path(name): Path(name).read_bytes() for name in done.json["files"]}
    assert tmp_path / "shot_sequence.csv" in written

    again = run_command(*arguments)
    assert again.code == 2 and "already holds files" in again.json["error"]
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == written


@pytest.mark.parametrize("extra", ["pygsti", "qupulse"])
def test_a_missing_extra_says_what_to_install(calibrated, tmp_path, monkeypatch, extra):
    monkeypatch.setitem(sys.modules, extra, None)
    done = run_command("export", calibrated.folder, "--to", extra, "--out", tmp_path)
    assert done.code == 2 and f'pip install ".[{extra}]"' in done.json["error"]


def test_bad_arguments_are_named(calibrated, tmp_path):
    assert "export" in measurements.__all__
    with pytest.raises(BadInput, match="'csv' is no format"):
        measurements.export(calibrated, "csv", tmp_path)
    with pytest.raises(BadInput, match="sequence is exported to volts or qupulse"):
        measurements.export(calibrated, "pygsti", tmp_path, sequence="X1")
