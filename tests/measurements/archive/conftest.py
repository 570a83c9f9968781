import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from measurements.archive.reader import load_run, load_shots

FIXTURE = Path(__file__).parents[2] / "fixtures" / "run-v1.h5"


@pytest.fixture(scope="session")
def stored():
    """A short dry run, as format version 1 wrote it."""
    return load_run(FIXTURE)


@pytest.fixture(scope="session")
def measured(stored):
    """Its iterations as the loop yielded them, each with its stamp."""
    whole = [replace(each, shots=load_shots(stored, each.number)) for each in stored.iterations]
    return list(zip(whole, stored.stamps, strict=True))


@pytest.fixture
def archive(tmp_path):
    """A copy to spoil."""
    return Path(shutil.copy(FIXTURE, tmp_path / "run.h5"))
