"""Pulse files: one row of three detunings for each AWG sample."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gsc_lab.errors import BadInput
from gsc_lab.files.atomic import atomic_path
from gsc_lab.files.table import read_table
from gsc_lab.gates import GATE_NAMES
from gsc_lab.values import Pulse

COLUMNS = ("eps12_mV", "eps23_mV", "eps34_mV")
MAX_SAMPLES = 10_000
DAC_ROUNDING_MV = 1e-3
"""Exported pulses are rounded to DAC codes, so they can pass the range by about this much."""


def read_pulse(path: Path) -> Pulse:
    return read_table(Path(path), COLUMNS, MAX_SAMPLES).values


def read_pulse_in_range(
    path: Path, detuning_range_mV: tuple[float, float], rounding_mV: float = DAC_ROUNDING_MV
) -> Pulse:
    """Like `read_pulse`, but a sample outside the range is refused with its line."""
    table = read_table(Path(path), COLUMNS, MAX_SAMPLES)
    require_in_range(table.values, detuning_range_mV, str(path), rounding_mV, table.lines)
    return table.values


def write_pulse(path: Path, pulse: Pulse) -> None:
    """Write every digit, so that reading gives the same pulse back."""
    samples = np.asarray(pulse, dtype=float)
    if samples.shape[1:] != (3,) or not samples.size or not np.isfinite(samples).all():
        raise BadInput(f"{path}: a pulse needs rows of three finite detunings.")
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([COLUMNS, *samples.tolist()])


def read_pulses(folder: Path) -> dict[str, Pulse]:
    """The pulses in a folder of GATE.csv files, or in a run folder."""
    return {gate: read_pulse(path) for gate, path in find_pulse_files(folder).items()}


def find_pulse_files(folder: Path) -> dict[str, Path]:
    """Each gate's file in ``folder`` or in its ``pulses`` subfolder, in any letter case."""
    folder = Path(folder)
    if not folder.is_dir():
        cause = (
            "a file, where a folder of pulses is needed" if folder.exists() else "no such folder"
        )
        raise BadInput(f"{folder}: {cause}.")
    try:
        paths = [path for place in (folder, folder / "pulses") for path in sorted(place.glob("*"))]
    except OSError as error:
        raise BadInput(f"{folder}: cannot be read: {error.strerror}.") from None
    files = {}
    for gate in GATE_NAMES:
        found = [path for path in paths if path.name.casefold() == f"{gate}.csv".casefold()]
        if len(found) > 1:
            raise BadInput(f"{found[0]} and {found[1]} are both pulses for {gate}. Keep one.")
        if found:
            files[gate] = found[0]
    if not files:
        raise BadInput(
            f"{folder}: holds no pulse file. Name each GATE.csv, after {', '.join(GATE_NAMES)}."
        )
    return files


def require_in_range(
    pulse: Pulse,
    detuning_range_mV: tuple[float, float],
    name: str,
    rounding_mV: float = DAC_ROUNDING_MV,
    lines: Sequence[int] = (),
) -> None:
    """Refuse a pulse that leaves the range by more than DAC rounding, or holds a NaN."""
    low, high = detuning_range_mV
    outside = np.argwhere(~((pulse >= low - rounding_mV) & (pulse <= high + rounding_mV)))
    if not outside.size:
        return
    row, column = outside[0]
    where = f"line {lines[row]} (row {row + 1})" if lines else f"row {row + 1}"
    others = f", as are {len(outside) - 1} more values" if len(outside) > 1 else ""
    raise BadInput(
        f"{name}, {where}: {COLUMNS[column]} is {pulse[row, column]:g} mV, outside the range "
        f"{low:g} to {high:g} mV{others}. Correct the pulse, or model.detuning_range_mV."
    )
