"""Simulated devices for tests, described by card keys with ``__`` for the dots."""

import json
from dataclasses import dataclass

import numpy as np

from gsc_lab.calibration.solver import Solver
from gsc_lab.protocol.design import Setting
from gsc_lab.rack import Rack
from gsc_lab.records import Verdict
from gsc_lab.shots import Request
from gsc_lab.starting import starting_gates
from gsc_lab.synthesis.shipped import shipped_gates
from measurements.card.schema import Card, load_card
from simulators.dry_run import DryRun


@dataclass
class Device:
    card: Card
    dry_run: DryRun
    gates: dict
    """As shipped."""
    seed: int

    def rack(self, instruments=None):
        """On these emulated instruments, or else on the sampler."""
        if instruments is None:
            awg = digitiser = self.dry_run.sampler()
        else:
            awg, digitiser = instruments.awg, instruments.digitiser
        return Rack(self.card, awg, digitiser, np.random.default_rng(self.seed))

    def request(self, sequences, shots, **pulses):
        settings = tuple(Setting(gates=sequence) for sequence in sequences)
        return Request(({**self.gates, **pulses},), settings, shots, 10 * shots, self.card.prepared)

    def frequencies(self, sequences, shots, rack=None, **pulses):
        measurement = (rack or self.rack()).measure(self.request(sequences, shots, **pulses))
        counts = measurement.counts.settings[0]
        return counts / counts.sum(axis=1, keepdims=True)

    def solver(self, instruments=None):
        return Solver(self.card, self.rack(instruments), self.dry_run.spoil(self.gates))

    def truth(self, pulses):
        return self.dry_run.coherent_infidelities(pulses)


def device(seed=1, own_gates=False, **keys):
    """With ``own_gates`` the shipped gates are passed as the user's, so any card takes them."""
    # The gradients start near their lock, so the first relock can be short.
    keys = {"scanline__relock_ms": 5, **keys}
    card = load_card(None, [f"{key.replace('__', '.')}={json.dumps(v)}" for key, v in keys.items()])
    gates, _ = starting_gates(card, shipped_gates() if own_gates else None)
    return Device(card, DryRun(card, card.simulator, seed, threads=1), gates, seed)


def finish(solver):
    while solver.step():
        pass
    return solver.outcome(Verdict("interrupted", ""))
