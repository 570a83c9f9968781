from dataclasses import dataclass
from functools import partial
from unittest import mock

import numpy as np
import pytest

import measurements.report
from gsc_lab.files.pulse_file import write_pulse
from gsc_lab.synthesis.shipped import shipped_gates
from instruments.awg import Program
from instruments.tektronix.adapter import TektronixAwg
from measurements import Run, calibrate, load_card, play

SEQUENCES = ["X1", "CNOT", "Y2 CNOT X1 X1", ""]


@dataclass
class Uploaded:
    run: Run
    program: Program


@pytest.fixture(scope="session")
def without_report():
    """Drawing one takes longer than these runs."""
    return partial(mock.patch.object, measurements.report, "write_report")


@pytest.fixture(scope="package")
def uploaded(tmp_path_factory, without_report):
    """A play through lines with every kind of memory, at a rate that binary fractions miss."""
    folder = tmp_path_factory.mktemp("uploaded")
    times_ns = np.arange(0, 60, 0.1)
    step = (1 - np.exp(-((times_ns / 0.7) ** 2))) * (1 - 0.05 * np.exp(-times_ns / 6))
    table = np.column_stack([times_ns, step])
    np.savetxt(folder / "step.csv", table, delimiter=",", header="time_ns,value", comments="")
    for gate, pulse in shipped_gates().items():
        write_pulse(folder / f"{gate}.csv", pulse)
    (folder / "card.yaml").write_text(
        """
        pulses: .
        model.sample_rate_GHz: 1.2
        scanline: {load_ns: 100, ramp_ns: 40}
        wiring:
          lines:
            - {channel: 2, bias_tee_us: 30, step_response: step.csv}
            - {channel: 1, delay_ns: 2.5, attenuation_dB: 38}
            - {channel: 4, delay_ns: 1, bias_tee_us: 100}
          cross_capacitance: [[1, 0.1, 0], [0.05, 1, 0.05], [0, 0.1, 1]]
        """,
        encoding="utf-8",
    )
    programs, upload = [], TektronixAwg.upload
    with without_report(), pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            TektronixAwg, "upload", lambda awg, sent: (programs.append(sent), upload(awg, sent))
        )
        run = play(folder / "card.yaml", folder / "run", sequences=SEQUENCES, shots=20, seed=1)
    return Uploaded(run, programs[0])


@pytest.fixture(scope="package")
def calibrated(tmp_path_factory, without_report):
    """Two iterations, with different CNOTs."""
    card = load_card(None, ["loop.max_shots=6000"])
    with without_report():
        return calibrate(card, tmp_path_factory.mktemp("calibrated"), seed=5)
