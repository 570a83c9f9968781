"""Folders are made unusable by putting a file in their way, which stops an administrator too."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from gsc_lab.errors import StorageFault
from measurements.archive.folders import new_output_folder

KERNEL = """
import numba
from gsc_lab.runtime.compiling import cached_njit

@cached_njit()
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()), repr(numba.config.CACHE_DIR))
"""


@pytest.fixture
def locked_down(tmp_path):
    """Runs a script from a read-only install, for a user with a read-only home."""
    for name in ("__pycache__", "home"):
        (tmp_path / name).touch()
    (tmp_path / "temp").mkdir()
    homes = ("HOME", "USERPROFILE", "LOCALAPPDATA", "XDG_CACHE_HOME", "XDG_CONFIG_HOME")
    variables = {
        k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "MPLCONFIGDIR")
    }
    variables |= dict.fromkeys(homes, str(tmp_path / "home"))
    variables |= {"TMPDIR": str(tmp_path / "temp"), "PYTHONPATH": str(Path(__file__).parents[1])}

    def run(script):
        if not (tmp_path / "script.py").exists():
            (tmp_path / "script.py").write_text(script, encoding="utf-8")
        command = [sys.executable, tmp_path / "script.py"]
        return subprocess.run(command, env=variables, capture_output=True, text=True, check=True)

    return run


def test_compiled_code_is_kept_in_the_temporary_folder(locked_down):
    assert locked_down(KERNEL).stdout.split() == ["42", "0", "''"]
    assert locked_down(KERNEL).stdout.split() == ["42", "1", "''"]


@pytest.mark.skipif(sys.platform == "win32", reason="Each user has a temporary folder there")
def test_a_folder_that_others_can_write_is_not_used(locked_down, tmp_path):
    open_to_all = tmp_path / "temp" / f"gsc-lab-cache-{os.getuid()}"
    open_to_all.mkdir()
    open_to_all.chmod(0o777)
    done = locked_down(KERNEL)
    assert done.stdout.startswith("42") and "NUMBA_CACHE_DIR" in done.stderr
    assert not list(open_to_all.iterdir())


def test_plots_are_drawn_with_no_home(locked_down):
    script = (
        "from measurements.display.plotting import data_uri, house_style, new_figure\n"
        "with house_style(): print(data_uri(new_figure(2)[0]))"
    )
    assert locked_down(script).stdout.startswith("data:image/svg+xml")


@pytest.mark.parametrize(("refusing", "out"), [("mkdir", None), ("touch", Path())])
def test_an_output_folder_that_cannot_be_written_is_named_at_once(
    refusing, out, tmp_path, monkeypatch
):
    def read_only(*_, **__):
        raise OSError(30, "Read-only file system")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Path, refusing, read_only)
    with pytest.raises(StorageFault, match=r"Read-only file system\. .*--out"):
        new_output_folder(out, "run")


def test_every_module_with_compiled_code_imports_with_no_cache(locked_down):
    root = Path(__file__).parents[1]
    modules = [
        ".".join(path.relative_to(root).with_suffix("").parts)
        for package in ("gsc_lab", "simulators")
        for path in (root / package).rglob("*.py")
        if re.search("njit|@kernel", path.read_text(encoding="utf-8"))
    ]
    script = (
        "import tempfile\nreal = tempfile.TemporaryFile\n"
        "def read_only(*a, dir='', **k):\n"
        "    if '__pycache__' in dir: raise PermissionError(dir)\n"
        "    return real(*a, dir=dir or None, **k)\n"
        "tempfile.TemporaryFile = read_only\n"
        f"import {', '.join(modules)}\nprint('imported')"
    )
    assert locked_down(script).stdout.strip() == "imported"
