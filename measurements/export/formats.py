"""Which format takes what from a run."""

from collections.abc import Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Literal, TypeAlias, get_args

from gsc_lab.errors import BadInput
from measurements.archive.folders import new_output_folder
from measurements.archive.reader import load_run
from measurements.archive.run import Run
from measurements.export.data_sets import data_sets
from measurements.export.manifest import describe_voltages, write_manifest
from measurements.export.to_pygsti import write_pygsti
from measurements.export.to_qupulse import write_qupulse
from measurements.export.to_volts import write_volts
from measurements.export.waveforms import Voltages

Format: TypeAlias = Literal["volts", "qupulse", "pygsti"]


def export(
    run: Run | str | Path,
    to: Format,
    out: str | Path | None = None,
    *,
    sequence: str | Sequence[str] | None = None,
) -> list[Path]:
    """Write a run's gates as volts or qupulse templates, or its counts for pyGSTi.

    A ``sequence``, such as ``"X1 CNOT"``, is written as one shot in place of a shot for each gate.
    ``out`` is a new or empty folder, by default under ``runs/``. Returns the files written, of
    which the first, ``export.json``, describes the others.
    """
    if to not in get_args(Format):
        raise BadInput(f"{to!r} is no format. The formats are {', '.join(get_args(Format))}.")
    if to != "volts" and find_spec(to) is None:
        raise BadInput(
            f"Exporting to {to} needs that package. Install gsc-lab with its {to} extra: "
            f'pip install ".[{to}]" in its folder.'
        )
    run = run if isinstance(run, Run) else load_run(run)
    # Whatever can be refused comes before the folder is made.
    if to == "pygsti":
        if sequence is not None:
            raise BadInput("A sequence is exported to volts or qupulse. pyGSTi gets all counts.")
        counted = data_sets(run)
        write = partial(write_pygsti, run, counted)
        description = {"data_sets": [each.description() for each in counted]}
    else:
        voltages = Voltages.of(run, sequence)
        write = partial(write_volts if to == "volts" else write_qupulse, voltages)
        description = describe_voltages(voltages)
    folder = new_output_folder(None if out is None else Path(out), "export").absolute()
    files = write(folder)
    return [write_manifest(folder, run, to, description), *files]
