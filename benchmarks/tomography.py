"""pyGSTi's gate set tomography of tuned gates, beside the simulator's truth.

    python -m benchmarks.tomography

It tunes all gates of the default chip, plays the design of smq2Q_XYCNOT with fiducial-pair
reduction through the stock drivers and the emulators, exports the counts, and lets pyGSTi fit them.
It also benchmarks the same gates, and sets pyGSTi's fit of those counts beside ours.
"""

import argparse
import logging
import tempfile
import time
from pathlib import Path

import numpy as np
import pygsti
from pygsti.modelpacks import smq2Q_XYCNOT

from gsc_lab.circuits.pygsti_notation import LABELS
from measurements import benchmark, calibrate, export, load_card, load_run, play


def measure(folder, design, shots, seed):
    tuned = calibrate(load_card(None, ["loop.gates=all"]), folder / "tuned", seed=seed)
    pygsti.io.write_circuit_list(folder / "circuits.txt", design.all_circuits_needing_data)
    card = load_card(None, [f"pulses={tuned.folder}"])
    played = play(
        card, folder / "played", sequences=folder / "circuits.txt", shots=shots, seed=seed
    )
    benchmarked = benchmark(card, folder / "benchmarked", seed=seed)
    export(benchmarked, "pygsti", folder / "decays")
    export(played, "pygsti", folder / "export")


def fit(design, data_set, target, mode):
    protocol = pygsti.protocols.StandardGST([mode], target_model=target, verbosity=2)
    data = pygsti.protocols.ProtocolData(design, data_set)
    return protocol.run(data, disable_checkpointing=True).estimates[mode]


def print_gates(model, target, truth):
    """Average infidelities. The coherent part is that of the Hamiltonian error generators."""
    print("Gate  GST       Truth     GST, coherent  Truth, coherent  True leakage")
    for gate, true in truth.items():
        label = pygsti.circuits.Circuit(LABELS[gate])[0]
        found, ideal = (each.operations[label].to_dense() for each in (model, target))
        infidelity = pygsti.tools.average_gate_infidelity(found, ideal, "pp")
        generator = pygsti.tools.error_generator(found, ideal, "pp", "logGTi")
        # Its antisymmetric part turns the state, and |p|² is that part's squared norm over 32.
        coherent = 0.8 * (((generator - generator.T) / 2) ** 2).sum() / 32
        print(
            f"{gate:5} {infidelity:<9.2e} {true['infidelity']:<9.2e} {coherent:<14.1e} "
            f"{true['coherent_infidelity']:<16.1e} {true['leakage']:.1e}"
        )


def print_decay(data_set, target):
    """With no fit. Errors that are independent from gate to gate would give equal rates."""
    ideal = target.sim.bulk_probs(list(data_set))
    columns = []
    for circuit, chances in ideal.items():
        row = data_set[circuit]
        wanted, seen = np.array([(p, row[o] / row.total) for o, p in chances.items()]).T - 1 / 4
        columns.append([len(circuit) * wanted @ wanted, wanted @ seen, wanted @ wanted])
    bins = np.digitize([len(circuit) for circuit in ideal], [5, 8, 12, 17])
    gates, signal, weight = (np.bincount(bins, column) for column in np.transpose(columns))
    lengths, signal = gates / weight, signal / weight
    for start, end, loss in zip(lengths, lengths[1:], -np.diff(np.log(signal)), strict=False):
        print(f"From {start:.0f} to {end:.0f} gates, each adds {0.75 * loss / (end - start):.1e}")


def print_benchmark(run, exported):
    protocol = pygsti.protocols.InterleavedRandomizedBenchmarking(rtype="AGI", bootstrap_samples=0)
    results = protocol.run(pygsti.io.read_data_from_dir(exported))
    ours, line = run.outcome.benchmark.summary(), "{}: pyGSTi {:.2e}, ours {:.2e} ± {:.1e}"
    for theirs, name in (("crb", "reference"), ("icrb", "interleaved")):
        (decay,) = results[theirs].for_protocol.values()
        infidelity = decay.fits["A-fixed"].estimates["r"]
        print(line.format(name, infidelity, *ours["clifford_infidelity"][name].values()))
    (ratio,) = results.for_protocol.values()
    print(line.format("CNOT", ratio.irb_numbers["A-fixed"], *ours["infidelity"]["CNOT"].values()))
    print("Rotations: ours {:.2e} ± {:.1e}".format(*ours["infidelity"]["rotations"].values()))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--max-length", type=int, default=16, help="Of a germ's power.")
    parser.add_argument("--shots", type=int, default=1000, help="Of each circuit.")
    parser.add_argument("--mode", default="full TP", help="pyGSTi's parameterisation.")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="Keep the runs here, or fit those that it holds.")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    design = smq2Q_XYCNOT.create_gst_experiment_design(options.max_length, fpr=True)
    with tempfile.TemporaryDirectory() as temporary:
        folder = options.keep or Path(temporary)
        if not (folder / "export").exists():
            measure(folder, design, options.shots, options.seed)
        runs = {name: load_run(folder / name) for name in ("tuned", "benchmarked", "played")}
        print_benchmark(runs["benchmarked"], folder / "decays" / "benchmark")
        target = pygsti.models.Model.read(folder / "export" / "target_model.json")
        data_set = pygsti.io.read_dataset(folder / "export" / "dataset.txt")
    began_s = time.process_time()
    estimate = fit(design, data_set, target, options.mode)
    fit_s = time.process_time() - began_s
    print(f"{len(design.all_circuits_needing_data):,} circuits, fitted in {fit_s:.0f} CPU-s")
    print(f"The counts miss pyGSTi's model by {estimate.misfit_sigma():.1f} standard deviations")
    for name, run in runs.items():
        spent = run.outcome.spent
        print(
            f"{name}: {spent.shots:,} shots, {spent.uploads} uploads, "
            f"{spent.device_time_s:.1f} s on the device, {run.wall_time_s:.0f} s in all"
        )
    print_gates(estimate.models["stdgaugeopt"], target, runs["played"].truth)
    print_decay(data_set, target)


if __name__ == "__main__":
    main()
