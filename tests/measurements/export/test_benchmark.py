"""pyGSTi's own analysis of a benchmark's export, against ours."""

import pygsti
from pygsti.protocols import InterleavedRandomizedBenchmarking

from measurements import benchmark, export, load_card


def test_pygstis_fit_of_our_counts_agrees_with_ours(tmp_path, without_report):
    card = load_card(None, ["scanline.relock_ms=5"])
    run = benchmark(card, tmp_path / "run", shots=30_000, seed=1)
    files = export(run, "pygsti", tmp_path / "out")
    assert set(files) == {path for path in (tmp_path / "out").rglob("*") if path.is_file()}

    data = pygsti.io.read_data_from_dir(tmp_path / "out" / "benchmark")
    assert (
        sum(row.total for row in data.dataset.values()) == run.iterations[1].counts.settings.sum()
    )
    results = InterleavedRandomizedBenchmarking(rtype="AGI", bootstrap_samples=0).run(data)
    (interleaving,) = results.for_protocol.values()
    theirs = [interleaving.irb_numbers["A-fixed"]]
    for name in ("crb", "icrb"):
        (decay,) = results[name].for_protocol.values()
        theirs.append(decay.fits["A-fixed"].estimates["r"])
    cnot, _, *cliffords = run.outcome.benchmark.table()
    for figure, ours in zip(theirs, [cnot, *cliffords], strict=True):
        # pyGSTi knows no leakage, a quarter of which our figures add to the decay.
        assert abs(figure + ours["leakage"] / 4 - ours["infidelity"]) < 3 * ours["infidelity_error"]
        assert ours["infidelity_error"] < ours["infidelity"] / 4
