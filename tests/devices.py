"""Simulated devices for tests, described by card keys with ``__`` for the dots."""

import json
from dataclasses import dataclass

import numpy as np

from gsc_lab.calibration.repertoire import calibration_gates
from gsc_lab.calibration.routine import Calibration, Earlier
from gsc_lab.protocol.design import Setting
from gsc_lab.protocol.trials import TrialPlan
from gsc_lab.rack import Rack
from gsc_lab.routine import Verdict
from gsc_lab.stepper import Stepper
from gsc_lab.synthesis.shipped import shipped_gates
from measurements.card.schema import Card, load_card
from simulators.clock import TIMELESS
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
        rng = np.random.default_rng(self.seed)
        return Rack(self.card, awg, digitiser, rng, max_retries=self.card.loop.max_retries)

    def plan(self, sequences, shots, **pulses):
        settings = tuple(Setting(gates=sequence) for sequence in sequences)
        trials = ({**self.gates, **pulses},)
        return TrialPlan(trials, settings, shots, 10 * shots, self.card.prepared)

    def request(self, sequences, shots, **pulses):
        return self.plan(sequences, shots, **pulses).request()

    def frequencies(self, sequences, shots, rack=None, **pulses):
        counts, _ = (rack or self.rack()).measure(self.request(sequences, shots, **pulses))
        return counts.settings[0] / counts.settings[0].sum(axis=1, keepdims=True)

    def calibration(self, instruments=None, pulses=None, history=(), earlier=None):
        """By default it starts from a spoiled CNOT."""
        pulses = pulses or self.dry_run.spoil(self.gates)
        routine = Calibration(self.card, pulses, Earlier(earlier or {}))
        return Stepper(routine, self.rack(instruments), history)

    def truth(self, pulses):
        return self.dry_run.coherent_infidelities(pulses)


def device(seed=1, own_gates=False, **keys):
    """With ``own_gates`` the shipped gates are passed as the user's, so any card takes them."""
    # The gradients start near their lock and no time passes, so the first relock can be short.
    keys = {"scanline__relock_ms": 5, "simulator__clock": dict(TIMELESS), **keys}
    card = load_card(None, [f"{key.replace('__', '.')}={json.dumps(v)}" for key, v in keys.items()])
    gates, _ = calibration_gates(card, shipped_gates() if own_gates else {})
    return Device(card, DryRun(card, card.simulator, seed, threads=1), gates, seed)


def finish(stepper):
    while stepper.step():
        pass
    return stepper.outcome(Verdict("interrupted", ""))
