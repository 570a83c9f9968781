"""pyGSTi's own analysis of a benchmark's export, against ours."""

from dataclasses import replace

import numpy as np
import pygsti
import pytest
from pygsti.protocols import InterleavedRandomizedBenchmarking

from gsc_lab.gates import IDEAL_GATES
from gsc_lab.model.frame import readout_basis
from gsc_lab.protocol.responses import outcome_probabilities
from gsc_lab.rack import Rack
from measurements import Card, benchmark, export, load_shots

INFIDELITY = dict.fromkeys(IDEAL_GATES, 1e-3) | {"CNOT": 1e-2}


@pytest.fixture
def depolarising_rack(calibrated, monkeypatch):
    """Simulating the chip for shots enough to compare two fits closely would take minutes."""
    rng, basis = np.random.default_rng(1), readout_basis(Card().prepared)

    def measure(rack, request):
        circuits = [tuple(shot.name.split()) for shot in request.shots]
        ideal, _ = outcome_probabilities(circuits, IDEAL_GATES, [], basis)
        kept = np.array([[np.prod([1 - 4 / 3 * INFIDELITY[g] for g in each])] for each in circuits])
        counts = rng.multinomial(request.each, kept * ideal + (1 - kept) / 4)
        return replace(calibrated.iterations[0].counts, settings=counts[None]), shots

    shots = load_shots(calibrated, 1)
    monkeypatch.setattr(Rack, "measure", measure)


def test_pygstis_fit_of_our_counts_agrees_with_ours(depolarising_rack, tmp_path):
    run = benchmark(None, tmp_path / "run", shots=400_000, seed=1)
    files = export(run.folder, "pygsti", tmp_path / "out")
    assert set(files) == {path for path in (tmp_path / "out").rglob("*") if path.is_file()}

    data = pygsti.io.read_data_from_dir(tmp_path / "out" / "benchmark")
    fitted = run.iterations[1].counts.settings
    assert sum(row.total for row in data.dataset.values()) == fitted.sum()
    results = InterleavedRandomizedBenchmarking(rtype="AGI", bootstrap_samples=0).run(data)
    ours = run.outcome.benchmark.summary()
    for theirs, name in (("crb", "reference"), ("icrb", "interleaved")):
        (decay,) = results[theirs].for_protocol.values()
        infidelity = decay.fits["A-fixed"].estimates["r"]
        assert infidelity == pytest.approx(ours["clifford_infidelity"][name]["value"], rel=0.05)
    (ratio,) = results.for_protocol.values()
    for cnot in (ours["infidelity"]["CNOT"]["value"], INFIDELITY["CNOT"]):
        assert ratio.irb_numbers["A-fixed"] == pytest.approx(cnot, rel=0.15)
