import ast
import shutil
from pathlib import Path

import h5py
import pytest

from gsc_lab.files import atomic
from measurements.archive.whole_file import whole_file

ROOT = Path(__file__).parents[3]


@pytest.fixture
def refuse(monkeypatch):
    """Makes a function fail so many times, as Windows does while a file is held."""

    def make_fail(owner, name, times):
        real, refusals = getattr(owner, name), iter(range(times))

        def held(*arguments):
            if next(refusals, None) is not None:
                raise PermissionError(13, "Access is denied")
            return real(*arguments)

        monkeypatch.setattr(owner, name, held)

    monkeypatch.setattr(atomic, "PAUSES_S", (0, 0, 0))
    return make_fail


def write(path, text):
    with atomic.atomic_path(path) as temporary:
        temporary.write_text(text)


def test_a_file_that_is_held_for_a_moment_is_replaced(tmp_path, refuse):
    refuse(Path, "replace", 3)
    write(tmp_path / "a.csv", "new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.csv": "new"}


def test_a_file_that_stays_held_stays_as_it_was(tmp_path, refuse):
    write(tmp_path / "a.csv", "old")
    refuse(Path, "replace", 4)
    with pytest.raises(PermissionError):
        write(tmp_path / "a.csv", "new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.csv": "old"}


def test_an_archive_that_is_held_for_a_moment_is_extended(tmp_path, refuse):
    refuse(shutil, "copyfile", 2)
    for name in ("first", "second"):
        with whole_file(tmp_path / "run.h5", extending=name == "second") as (file, _):
            file[name] = 1
    with h5py.File(tmp_path / "run.h5") as file:
        assert list(file) == ["first", "second"]


def test_no_other_module_renames_a_file():
    def renames(call):
        name, owner = call.func.attr, getattr(call.func.value, "id", "")
        by_path = name == "replace" and len(call.args) == 1 and owner != "dataclasses"
        return (
            by_path or name == "rename" or (owner, name) in (("os", "replace"), ("shutil", "move"))
        )

    renaming = {
        path.name
        for package in ("gsc_lab", "instruments", "measurements", "simulators")
        for path in (ROOT / package).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute) and renames(node)
    }
    assert renaming == {"atomic.py"}
