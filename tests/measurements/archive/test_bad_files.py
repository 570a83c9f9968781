import json
import sys
from contextlib import suppress

import h5py
import numpy as np
import pytest
from typer.testing import CliRunner

from gsc_lab.errors import BadInput
from measurements.archive.layout import FORMAT_VERSION
from measurements.archive.reader import load_run, load_shots
from measurements.cli.main import app


def truncate(path):
    path.write_bytes(path.read_bytes()[:100_000])


def make_foreign(path):
    with h5py.File(path, "w") as file:
        file["data"] = [1, 2, 3]


def make_newer(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = FORMAT_VERSION + 1
        del file["start"]


def remove_counts(path):
    with h5py.File(path, "r+") as file:
        del file["iterations/0001/counts"]


def remove_last_iteration(path):
    with h5py.File(path, "r+") as file:
        del file["iterations/0002"]


def point_at_no_iteration(path):
    with h5py.File(path, "r+") as file:
        file["iterations/0002/best_iteration"][()] = 7


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (truncate, "is truncated"),
        (lambda path: path.write_bytes(b""), "is truncated"),
        (lambda path: path.write_text("eps12_mV,eps23_mV,eps34_mV\n"), "not an HDF5 file"),
        (make_foreign, "not a gsc-lab run"),
        (make_newer, "Upgrade gsc-lab"),
        (remove_counts, "damaged or was edited"),
        (remove_last_iteration, "lacks iterations/0002"),
        (point_at_no_iteration, "damaged or was edited"),
        (lambda path: path.unlink(), "holds no run.h5"),
    ],
)
@pytest.mark.parametrize("command", ["analyze", "resume"])
def test_an_unusable_archive_exits_2_with_the_cause(archive, spoil, cause, command):
    spoil(archive)
    result = CliRunner().invoke(app, [command, str(archive.parent)])
    assert result.exit_code == 2
    assert cause in result.stderr


def test_a_flipped_bit_in_the_shots_is_noticed(archive):
    with h5py.File(archive) as file:
        chunk = file["iterations/0001/sensor_voltage"].id.get_chunk_info(0)
    content = bytearray(archive.read_bytes())
    content[chunk.byte_offset + chunk.size // 2] ^= 1
    archive.write_bytes(content)
    with pytest.raises(BadInput, match="damaged"):
        load_shots(load_run(archive), 1)


def test_damage_anywhere_gives_a_message_and_no_other_error(archive):
    content, refused = archive.read_bytes(), 0
    for start in np.random.default_rng(0).integers(len(content), size=20):
        archive.write_bytes(content[:start] + b"\xff" * 512 + content[start + 512 :])
        refused += 1
        with suppress(BadInput):
            load_run(archive)
            refused -= 1
    assert refused > 5


def test_opening_imports_nothing_that_the_file_names(archive, tmp_path, monkeypatch):
    (tmp_path / "planted_driver.py").write_text("class Awg: ...")
    (tmp_path / "station.yaml").write_text("instruments: {awg: {type: planted_driver.Awg}}")
    monkeypatch.syspath_prepend(tmp_path)
    with h5py.File(archive, "r+") as file:
        leg = file["legs/0001"]
        card = json.loads(leg["card"][()]) | {"station": {"file": str(tmp_path / "station.yaml")}}
        leg["card"][()] = json.dumps(card)
        leg["station"][()] = json.dumps({"__class__": "planted_driver.Awg"})
    assert CliRunner().invoke(app, ["analyze", str(archive)]).exit_code == 0
    assert load_run(archive).card.station.file.is_file()
    assert "planted_driver" not in sys.modules
