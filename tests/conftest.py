import os
from pathlib import Path

import pytest

# Before NumPy loads. The matrices are small, and the test processes share the cores already.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_modifyitems(items):
    """The longest tests go first, so that no worker is left to finish one alone."""
    items.sort(key=lambda item: "an_unknown_chip" not in item.name)


@pytest.fixture(scope="session")
def reference_data():
    """The folder that holds the paper and the published gates."""
    folder = os.environ.get("GSC_LAB_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("GSC_LAB_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder).resolve()


@pytest.fixture
def few_circuits(monkeypatch):
    """A benchmark's usual circuits take a minute to simulate."""
    from gsc_lab.benchmarking import routine

    monkeypatch.setattr(routine, "_MAIN", {0.0: 4, 0.5: 3, 1.0: 10})
    monkeypatch.setattr(routine, "_MOST_SAMPLES", 250_000)
