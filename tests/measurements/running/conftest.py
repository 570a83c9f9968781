import json
import shutil
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest
from typer.testing import CliRunner

import measurements.report
from measurements.cli.main import app
from simulators.dry_run import DryRun

SHORT = ("--seed", "5", "--set", "loop.max_shots=6000")
"""Two iterations."""


@dataclass
class Done:
    code: int
    json: dict
    messages: str


def run_command(*arguments):
    result = CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False)
    return Done(result.exit_code, json.loads(result.stdout), result.stderr)


@pytest.fixture
def command():
    return run_command


@pytest.fixture
def short_run(tmp_path):
    """Calibrates into ``tmp_path / "run"``, with these card keys on top."""

    def calibrate(*keys, options=()):
        settings = [word for key in keys for word in ("--set", key)]
        return run_command("calibrate", "--out", tmp_path / "run", *SHORT, *settings, *options)

    return calibrate


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """An undisturbed dry run, report and database included. No test may change it."""
    folder = tmp_path_factory.mktemp("finished")
    database = f"archive.qcodes_database={folder / 'lab.db'}"
    done = run_command("calibrate", "--out", folder / "run", *SHORT, "--set", database)
    done.folder = folder / "run"
    return done


@pytest.fixture
def finished_copy(finished, tmp_path):
    return Path(shutil.copytree(finished.folder, tmp_path / "copy"))


@pytest.fixture(autouse=True)
def quick_report(monkeypatch):
    """Drawing a report takes longer than these runs. ``finished`` has the real one."""
    monkeypatch.setattr(
        measurements.report, "write_report", lambda run: (run.folder / "report.html").touch()
    )


@pytest.fixture
def racks(monkeypatch):
    """Every simulated rack that is opened from now on."""
    opened, rack = [], DryRun.rack

    @contextmanager
    def watched(self):
        with rack(self) as instruments:
            opened.append(instruments)
            yield instruments

    monkeypatch.setattr(DryRun, "rack", watched)
    return opened
