"""Playing detunings straight on a chip with the default wiring, with no noise."""

import numpy as np

from simulators.chip.spins import outcome_chances
from simulators.signals import Playback, Waveform

READOUT_MV = np.array([2, -1.4688, 2])
MV_PER_CODE = 10 * 0.5 / 8191
S, T0, T_PLUS, T_MINUS = range(4)


def codes_of(detunings_mV):
    return np.round((detunings_mV - READOUT_MV) / MV_PER_CODE).astype(int)


def playback(shots_mV, cut=None):
    """Each shot, then a trigger and a rest. With a ``cut``, each is in two waveforms."""
    rest = Waveform(np.zeros((3, 2000), dtype=int), np.arange(2000) < 100)
    waveforms = []
    for codes in map(codes_of, shots_mV):
        parts = np.split(codes, [cut] if cut else [])
        waveforms += [*(Waveform(part.T, np.zeros(len(part), dtype=bool)) for part in parts), rest]
    volts_per_code, order = np.full(3, 0.5 / 8191), np.arange(len(waveforms))
    return Playback(1e9, volts_per_code, np.zeros(3), tuple(waveforms), order)


def chip_chances(chip, shots_mV, spins=(S, S), cut=None):
    timeline = chip.dry_run.chip.timeline(playback(shots_mV, cut))
    gradients = np.array([chip.dry_run.chip.description.dots.gradients_per_ns])
    loaded, noise = np.tile(spins, (len(shots_mV), 1)), np.zeros(len(shots_mV), dtype=int)
    return outcome_chances(timeline, timeline.trace, loaded, noise, gradients, 0 * gradients, None)
