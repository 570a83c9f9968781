"""The tutorial's notebook in a real kernel, at a small budget."""

import re
from pathlib import Path

import nbformat
import numpy as np
from nbclient import NotebookClient

from measurements import load_run

DOCS = Path(__file__).parents[1] / "docs"
LESS_EFFORT = """
from gsc_lab.benchmarking import routine

routine._MAIN, routine._MOST_SAMPLES = {0.0: 4, 0.5: 3, 1.0: 10}, 250_000
changes = {
    "loop": {"max_shots": 330_000, "max_iterations": 3},
    "synthesis": {"starts": 8, "iterations": 60, "cnot_samples": 66, "single_qubit_samples": 44},
}
"""


def notebook():
    return nbformat.read(DOCS / "tutorial.ipynb", 4)


def test_the_notebook_has_the_pages_card_and_no_stale_output():
    page = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    card = re.search(r"```yaml\n#.*?\n(.*?)\n```", page, re.DOTALL)[1]
    assert f"%%writefile card.yaml\n{card}" in [cell.source for cell in notebook().cells]
    assert not any(cell.get("outputs") for cell in notebook().cells)


def test_the_notebook_tunes_an_unknown_chip(tmp_path):
    book = notebook()
    (parameters,) = (cell for cell in book.cells if "parameters" in cell.metadata.get("tags", ()))
    parameters.source = LESS_EFFORT
    NotebookClient(book, timeout=None, resources={"metadata": {"path": tmp_path}}).execute()

    def outputs(source):
        return next(cell.outputs for cell in book.cells if cell.source.startswith(source))

    *progress, result = outputs("run = tune")
    assert "Iteration  7" in "".join(each.get("text", "") for each in progress)
    assert "Total infidelity of the CNOT" in result.data["text/html"]
    assert ["image/png" in each.data for each in outputs("run.plot()")] == [True]

    run = load_run(tmp_path / "rehearsal")
    for gate, estimate in run.outcome.estimates.items():
        assert run.truth[gate]["coherent_infidelity"] < 2 * estimate.upper_95 < 2e-2
    calibration = run.stages[1]
    assert calibration.to_dataframe().index[0] == 7 and "calibrate" in repr(calibration)
    assert len(repr(run.iterations[-1].request)) < 500
    chances = np.sort(load_run(tmp_path / "bell").outcome.result.probabilities[0])
    assert chances[2] > 0.35 and chances[1] < 0.12
