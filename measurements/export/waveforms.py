"""A run's gates as volts: whole shots as they are uploaded, and plain pieces to chain."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gsc_lab.apparatus.electronics import line_volts
from gsc_lab.apparatus.settings import Apparatus
from gsc_lab.circuits.sequences import parse_gates
from gsc_lab.errors import BadInput
from gsc_lab.scanline import stages
from gsc_lab.scanline.feedback import feedback_samples
from gsc_lab.shots import Shot
from gsc_lab.values import Floats, Pulses
from measurements.archive.run import Run


class Stage(NamedTuple):
    """In samples. All but the readout come later on a line that waits for the others."""

    name: str
    start: int
    samples: int


@dataclass(frozen=True, eq=False)
class Waveform:
    volts: Floats
    """At the AWG, in the shape (lines, samples)."""
    stages: tuple[Stage, ...] = ()


@dataclass(frozen=True, eq=False)
class Voltages:
    apparatus: Apparatus
    waveforms: dict[str, Waveform]

    @classmethod
    def of(cls, run: Run, sequence: str | Sequence[str] | None) -> "Voltages":
        pulses, apparatus = _trusted_pulses(run), run.outcome.fitted or run.card
        shots = {gate: [gate] for gate in pulses}
        if sequence is not None:
            shots = {"sequence": _gates_of(sequence, pulses)}
        waveforms = {f"shot_{name}": _shot(apparatus, pulses, shots[name]) for name in shots}
        for name, piece_mV in {**_around_gates(apparatus), **pulses}.items():
            waveforms[f"plain_{name}"] = _plain(apparatus, piece_mV)
        if apparatus.scanline.dnp:
            singlet, triplet = stages.dnp_pulses(apparatus, feedback_samples(apparatus.model))
            waveforms["dnp_singlet"] = Waveform(line_volts(apparatus, singlet))
            waveforms["dnp_triplet"] = Waveform(line_volts(apparatus, triplet))
        for name, waveform in waveforms.items():
            _check_limits(apparatus, name, waveform.volts)
        return cls(apparatus, waveforms)

    @property
    def channels(self) -> list[str]:
        return [f"ch{line.channel}" for line in self.apparatus.wiring.lines]


def _trusted_pulses(run: Run) -> Pulses:
    verdict = run.outcome.verdict
    if verdict.status == "interrupted":
        raise BadInput(f"{run.folder} is unfinished, and needs `gsc-lab resume` first.")
    if verdict.status == "failed":
        raise BadInput(f"{run.folder} failed, so its pulses cannot be trusted. {verdict.reason}")
    if not run.outcome.pulses:
        raise BadInput(f"{run.folder} played no gate, so it has none to export.")
    return run.outcome.pulses


def _gates_of(sequence: str | Sequence[str], pulses: Pulses) -> list[str]:
    text = sequence if isinstance(sequence, str) else " ".join(map(str, sequence))
    gates = parse_gates(text, "The sequence")
    if missing := sorted(set(gates) - set(pulses)):
        raise BadInput(f"That run has no {' or '.join(missing)}, only {', '.join(pulses)}.")
    return gates


def _around_gates(apparatus: Apparatus) -> dict[str, Floats]:
    empty = Shot([])
    after_mV = stages.way_out(apparatus, empty.read)
    return {"before": stages.shot_pulse(apparatus, empty)[: -len(after_mV)], "after": after_mV}


def _shot(apparatus: Apparatus, pulses: Pulses, gates: list[str]) -> Waveform:
    detunings_mV = stages.shot_pulse(apparatus, Shot([pulses[gate] for gate in gates]))
    head = line_volts(apparatus, detunings_mV)
    delays, _ = apparatus.wiring.delays(apparatus.model.sample_rate_GHz)
    pieces = {**_around_gates(apparatus), **pulses}
    # Every line has a sample at 0 V on either side, and room for the longest delay.
    compensation = head.shape[1] - 2 - int(delays.max()) - len(detunings_mV)
    found = [Stage("compensation", 1, compensation)] if compensation else []
    start = 1 + compensation
    for name in ("before", *gates, "after"):
        found.append(Stage(name, start, len(pieces[name])))
        start += len(pieces[name])
    readout = Stage(
        "readout", head.shape[1], apparatus.samples(1e3 * apparatus.scanline.readout_us)
    )
    return Waveform(np.pad(head, ((0, 0), (0, readout.samples))), (*found, readout))


def _plain(apparatus: Apparatus, detunings_mV: Floats) -> Waveform:
    excursion_mV = detunings_mV - apparatus.operating_points.readout_mV
    return Waveform(apparatus.wiring.V_per_detuning_mV @ excursion_mV.T)


def _check_limits(apparatus: Apparatus, name: str, volts: Floats) -> None:
    for line, peak_V in zip(apparatus.wiring.lines, np.abs(volts).max(axis=1), strict=True):
        if not peak_V <= line.allowed_V:
            cause = " Behind a bias tee, the voltage grows with a sequence's length."
            raise BadInput(
                f"Channel {line.channel}: {name} asks for {peak_V:.7g} V, beyond the "
                f"±{line.allowed_V:.7g} V that its limit_V and amplitude_Vpp allow."
                + (cause if line.bias_tee_us else "")
            )
