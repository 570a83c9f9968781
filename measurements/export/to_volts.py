"""Waveforms as CSV files, with a row for each sample and a column for each channel."""

from pathlib import Path

import numpy as np

from measurements.export.waveforms import Voltages


def write_volts(voltages: Voltages, folder: Path) -> list[Path]:
    header = ",".join(["time_ns", *(f"{channel}_V" for channel in voltages.channels)])
    paths = []
    for name, waveform in voltages.waveforms.items():
        times_ns = np.arange(waveform.volts.shape[1]) / voltages.apparatus.model.sample_rate_GHz
        rows = np.column_stack([times_ns, waveform.volts.T])
        paths.append(folder / f"{name}.csv")
        np.savetxt(paths[-1], rows, "%.12g", ",", header=header, comments="", encoding="utf-8")
    return paths
