import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer
from ruamel.yaml import YAML
from typer.testing import CliRunner

import gsc_lab
import measurements
from gsc_lab.errors import BadInput, CalibrationFailed, StorageFault
from instruments.errors import InstrumentFault, ProgramRefused
from measurements.archive.folders import new_output_folder
from measurements.card.schema import Card, load_card
from measurements.cli import options
from measurements.cli.failures import ReportingGroup
from measurements.cli.main import app

ROOT = Path(__file__).parents[3]


def run_as_command(action, *arguments):
    """Run ``action(card, overrides)`` as a subcommand of a shell like the real one."""
    shell = typer.Typer(cls=ReportingGroup, callback=lambda: None)

    @shell.command()
    def act(
        card: options.CardArgument = None,
        overrides: options.SetOption = None,
        as_json: options.JsonOption = False,
    ):
        action(card, overrides or ())

    return CliRunner().invoke(shell, ["act", *arguments])


def python(*arguments, cwd, **environment):
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=cwd,
        env=os.environ | environment,
        capture_output=True,
        encoding="cp1252",
    )


@pytest.mark.parametrize(
    ("failure", "code"),
    [
        (CalibrationFailed("[red]cause[/b] :zap:"), 1),
        (BadInput("[red]cause[/b] :zap:"), 2),
        (ProgramRefused("[red]cause[/b] :zap:"), 2),
        (InstrumentFault("kind", "[red]cause[/b] :zap:"), 3),
        (StorageFault("[red]cause[/b] :zap:"), 3),
        (OSError(28, "[red]cause[/b] :zap:", "run.h5"), 3),
        (KeyboardInterrupt(), 130),
    ],
)
def test_each_failure_has_its_exit_code_and_its_cause_as_typed(failure, code):
    def fail(*_):
        raise failure

    cause = "Interrupted" if code == 130 else "[red]cause[/b] :zap:"
    plain, as_json = run_as_command(fail), run_as_command(fail, "--json")
    assert (plain.exit_code, as_json.exit_code, plain.stdout) == (code, code, "")
    assert cause in plain.stderr
    assert cause in json.loads(as_json.stdout)["error"]
    assert json.loads(as_json.stdout)["status"] == ("interrupted" if code == 130 else "failed")


def test_a_bug_is_not_passed_off_as_bad_input():
    assert isinstance(run_as_command(lambda *_: int("x")).exception, ValueError)


def test_a_mistyped_card_key_exits_2_with_the_cause():
    result = run_as_command(load_card, "--set", "loop.max_shot=1e6")
    assert result.exit_code == 2
    assert "nearest valid key is loop.max_shots" in result.stderr


def test_a_usage_error_also_gives_one_json_object():
    result = CliRunner().invoke(app, ["init", "--json", "--nonsense"])
    assert result.exit_code == 2
    assert "--nonsense" in json.loads(result.stdout)["error"]


def test_json_is_alone_on_stdout_and_holds_no_nan():
    def chatter(*_):
        print("Connected to an instrument")
        options.results.print("A table")
        with options.progress_bar("Work", 2) as advance:
            advance()
        options.print_json({"x": np.array([1.5, np.nan]), "n": np.int64(3), "path": Path("a")})

    result = run_as_command(chatter, "--json")
    assert json.loads(result.stdout) == {"x": [1.5, None], "n": 3, "path": "a"}
    assert result.stderr == "Connected to an instrument\nA table\n"


def test_a_failure_after_the_result_joins_the_same_object():
    def print_then_fail(*_):
        options.print_json({"status": "converged", "shots": 5})
        raise StorageFault("disk full")

    printed = json.loads(run_as_command(print_then_fail, "--json").stdout)
    assert printed == {"status": "failed", "shots": 5, "error": "disk full"}


def test_output_folders_are_new_and_never_overwritten(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folders = {new_output_folder(None, "run") for _ in range(3)}
    assert folders == set(Path("runs").iterdir())
    assert len(folders) == 3
    assert not any(":" in folder.name for folder in folders)

    out = Path("a/b")
    assert new_output_folder(out, "run") == new_output_folder(out, "run") == out
    (out / "run.h5").touch()
    for taken in (out, out / "run.h5"):
        with pytest.raises(BadInput, match="new or empty folder"):
            new_output_folder(taken, "run")


def test_init_writes_a_dry_run_card_and_never_overwrites(tmp_path):
    folder = tmp_path / "chip"
    written = json.loads(CliRunner().invoke(app, ["init", str(folder), "--json"]).stdout)
    assert load_card(Path(written["card"])) == Card()

    Path(written["card"]).unlink()
    Path(written["station"]).write_bytes(b"mine")
    assert CliRunner().invoke(app, ["init", str(folder)]).exit_code == 2
    assert [path.read_bytes() for path in folder.iterdir()] == [b"mine"]


def test_output_survives_a_windows_code_page(tmp_path):
    result = python("-m", "measurements", "init", "θ", cwd=tmp_path, PYTHONIOENCODING="cp1252")
    assert result.returncode == 0
    assert "\\u03b8" in result.stdout


def test_help_imports_nothing_heavy(tmp_path):
    result = python("-X", "importtime", "-m", "measurements", "--help", cwd=tmp_path)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "init" in result.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "pydantic", "qcodes", "scipy", "numba", "matplotlib", "h5py"}


def test_a_package_that_shadows_ours_is_named(tmp_path):
    (tmp_path / "instruments").mkdir()
    (tmp_path / "instruments" / "__init__.py").touch()
    result = python("-m", "measurements", "--help", cwd=tmp_path)
    assert result.returncode == 2
    assert "'instruments' is shadowed" in result.stderr
    assert "Traceback" not in result.stderr


def test_a_package_installed_over_ours_is_named(tmp_path):
    for package in ("gsc_lab", "instruments", "measurements", "simulators"):
        (tmp_path / package).mkdir()
        (tmp_path / package / "__init__.py").touch()
    shutil.copy(ROOT / "gsc_lab" / "launch.py", tmp_path / "gsc_lab")
    (tmp_path / "gsc_lab-1.dist-info").mkdir()
    record = "gsc_lab/__init__.py,sha256=x,0\ninstruments/__init__.py,sha256=x,77\n"
    (tmp_path / "gsc_lab-1.dist-info" / "RECORD").write_text(record, encoding="utf-8")
    result = python("-c", "from gsc_lab.launch import main; main()", cwd=tmp_path)
    assert result.returncode == 2
    assert "'instruments' is shadowed by another package installed over" in result.stderr


def test_one_version_stands_everywhere():
    cited = YAML().load(ROOT / "CITATION.cff")["version"]
    assert CliRunner().invoke(app, ["--version"]).stdout == f"gsc-lab {cited}\n"
    assert gsc_lab.__version__ == measurements.__version__ == cited


@pytest.mark.parametrize("words", [[], ["tune"], ["design", "show"], ["calibrate", "--json"]])
def test_a_short_h_asks_for_help(words):
    result = CliRunner().invoke(app, [*words, "-h"])
    assert result.exit_code == 0 and result.stdout.startswith("Usage:")
