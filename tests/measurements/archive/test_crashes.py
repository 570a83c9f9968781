import shutil
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from gsc_lab.errors import BadInput, StorageFault
from measurements.archive import reader
from measurements.archive.reader import load_run, load_shots
from measurements.archive.writer import RunWriter


@pytest.fixture
def writer(stored, measured, tmp_path):
    """In mid-run, with one iteration stored."""
    (folder := tmp_path / "run").mkdir()
    with RunWriter.create(folder, stored.header) as writer:
        writer.add_leg(replace(stored.legs[0], ending=None))
        writer.add_iteration(*measured[0])
        yield writer


@pytest.fixture
def room_for():
    """Make the system refuse to let any file grow past a size, as a full disk would."""
    resource = pytest.importorskip("resource")
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)

    def attempt(size, write):
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
        try:
            write()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)

    yield attempt
    signal.signal(signal.SIGXFSZ, handler)


def test_a_kill_before_any_change_to_the_folder_loses_nothing(
    writer, stored, measured, tmp_path, monkeypatch
):
    moments = []

    def frozen_before(change):
        def freeze_and_change(*arguments, **options):
            copy = shutil.copytree(writer.run.folder, tmp_path / f"moment-{len(moments)}")
            moments.append((copy, len(writer.run.iterations)))
            return change(*arguments, **options)

        return freeze_and_change

    with monkeypatch.context() as patch:
        for name in ("replace", "unlink", "rmdir"):
            patch.setattr(Path, name, frozen_before(getattr(Path, name)))
        writer.add_iteration(*measured[1])
        writer.add_ending(stored.ending)
        writer.merge()

    assert len(moments) > 10
    for folder, finished in moments:
        with RunWriter.reopen(folder) as again:
            again.merge()
        assert {path.name for path in folder.iterdir()} <= {"run.h5", ".run.lock"}
        run = load_run(folder)
        assert len(run.iterations) >= finished
        latest = measured[finished - 1][0]
        np.testing.assert_array_equal(load_shots(run, finished).sensor_V, latest.shots.sensor_V)


def test_a_run_in_progress_can_be_read_but_not_written(writer):
    run = load_run(writer.run.archive)
    assert (len(run.iterations), run.ending, run.outcome.verdict.status) == (1, None, "interrupted")
    with pytest.raises(BadInput, match="another process"), RunWriter.reopen(run.folder):
        pass


def test_a_merge_under_a_reader_hides_nothing(writer, monkeypatch):
    def list_then_merge(archive):
        monkeypatch.undo()
        parts = reader.list_parts(archive)
        writer.merge()
        return parts

    monkeypatch.setattr(reader, "list_parts", list_then_merge)
    assert len(load_run(writer.run.folder).iterations) == 1
    assert not (writer.run.folder / "parts").exists()


def test_an_archive_is_never_begun_over_another(stored, archive):
    before = archive.read_bytes()
    with pytest.raises(BadInput, match="already"), RunWriter.create(archive.parent, stored.header):
        pass
    assert archive.read_bytes() == before


@pytest.mark.parametrize("size", [0, 3000, 50_000])
def test_a_write_that_the_system_refuses_leaves_no_trace(writer, measured, room_for, size):
    before = sorted(writer.run.folder.rglob("*"))
    with pytest.raises(StorageFault, match="free space"):
        room_for(size, lambda: writer.add_iteration(*measured[1]))
    with pytest.raises(StorageFault, match="free space"):
        room_for(2 * size, writer.merge)
    assert sorted(writer.run.folder.rglob("*")) == before
    assert len(writer.run.iterations) == 1

    writer.add_iteration(*measured[1])
    writer.merge()
    assert len(load_run(writer.run.folder).iterations) == 2


def test_a_missing_or_foreign_part_is_named(writer, stored, measured, tmp_path):
    parts = writer.run.folder / "parts"
    writer.add_iteration(*measured[1])
    (parts / "iterations-0001.h5").unlink()
    with pytest.raises(BadInput, match="lacks iterations/0001"):
        load_run(writer.run.folder)

    with RunWriter.create(tmp_path, replace(stored.header, identifier="other")) as other:
        other.add_iteration(*measured[0])
    shutil.copy(tmp_path / "parts" / "iterations-0001.h5", parts)
    with pytest.raises(BadInput, match="another run"):
        load_run(writer.run.folder)
