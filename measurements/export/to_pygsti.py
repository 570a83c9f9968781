"""Counts as pyGSTi's data sets, and the ideal model to fit them against."""

from pathlib import Path
from typing import Any

from gsc_lab.benchmarking.circuits import CliffordPlan
from gsc_lab.circuits.pygsti_notation import LABELS, circuit_text
from gsc_lab.gates import IDEAL_GATES
from gsc_lab.model.frame import PREPARED_STATES
from measurements.archive.run import Run
from measurements.export.data_sets import DataSet
from measurements.export.manifest import FORMAT_VERSION
from measurements.export.rb_design import rb_design


def write_pygsti(run: Run, data_sets: list[DataSet], folder: Path) -> list[Path]:
    paths = [_write_data_set(run, each, folder / f"{each.name}.txt") for each in data_sets]
    paths.append(folder / "target_model.json")
    _target_model(data_sets).write(paths[-1])
    return paths + (_write_benchmark(run, folder / "benchmark") if run.outcome.benchmark else [])


def _write_benchmark(run: Run, folder: Path) -> list[Path]:
    """The one iteration that we fit, as a folder for ``read_data_from_dir``."""
    from pygsti.protocols import ProtocolData

    *_, fitted = (each for each in run.iterations if isinstance(each.request, CliffordPlan))
    counts = DataSet("dataset", fitted.request.prepared)
    counts.add(fitted)
    # pyGSTi's own writer would round counts to six digits.
    ProtocolData(rb_design(fitted.request)).write(folder)
    _write_data_set(run, counts, folder / "data" / "dataset.txt")
    return sorted(path for path in folder.rglob("*") if path.is_file())


def _write_data_set(run: Run, data_set: DataSet, path: Path) -> Path:
    lines = [
        f"# gsc-lab export, format version {FORMAT_VERSION}",
        f"# {'Simulated counts' if run.dry_run else 'Counts'} of the run {run.header.identifier}",
        f"# Circuits start from the state {data_set.prepared}, and so must the target model",
        "## Columns = " + ", ".join(f"{state} count" for state in PREPARED_STATES),
        *(
            "  ".join([circuit_text(gates), *map(str, counts)])
            for gates, counts in data_set.counts.items()
            if counts.any()
        ),
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def _target_model(data_sets: list[DataSet]) -> Any:
    """That of smq2Q_XYCNOT, but starting where our sequences do.

    Renaming the outcomes could not stand in for this: flipping the control changes what a CNOT
    does. And gates that flip the qubits first, but were never played, would get no errors.
    """
    from pygsti.baseobjs import Label
    from pygsti.modelpacks import smq2Q_XYCNOT
    from pygsti.tools import unitary_to_pauligate

    model = smq2Q_XYCNOT.target_model()
    model.preps["rho0"] = model.povms["Mdefault"][data_sets[0].prepared].to_dense().copy()
    for gate in sorted({gate for each in data_sets for gates in each.counts for gate in gates}):
        name, *qubits = LABELS[gate].split(":")
        if (label := Label(name, tuple(map(int, qubits)))) not in model.operations:
            model.operations[label] = unitary_to_pauligate(IDEAL_GATES[gate])
    return model
