"""The scatter of the estimate at equal shots, for each design, through the emulated rack.

    python benchmarks/design_scatter.py

The shipped CNOT is measured again and again on the default device with no hidden offset.
"""

import argparse

import numpy as np

from gsc_lab.calibration.repertoire import Repertoire, calibration_gates
from gsc_lab.inference.likelihood import maximum_likelihood
from gsc_lab.inference.noise_offsets import GateNoise
from gsc_lab.inference.tracker import trial_data
from gsc_lab.model.gate_terms import gate_error
from gsc_lab.model.parameters import Model
from gsc_lab.protocol.trials import TrialPlan
from gsc_lab.rack import Rack
from measurements.card.schema import load_card
from simulators.dry_run import DryRun


def estimates(name, shots, repeats, seed):
    """The fitted CNOT errors less the true ones, shape (repeats, 15)."""
    card = load_card(None, [f"loop.design={name}", "simulator.detuning_offset_mV=[0, 0, 0]"])
    repertoire, pulses, model = Repertoire.of(card), calibration_gates(card)[0], Model()
    design = repertoire.fine if name == "amplified" else repertoire.coarse
    request = TrialPlan((pulses,), design.settings, shots, 2 * shots, card.prepared)
    gates, noise = repertoire.gates, GateNoise(model, pulses)
    truth = np.array([gate_error(model, pulses[gate], gate) for gate in gates])
    # The rotations count as known, as they do in a design's own figure.
    sigmas = np.array([1.0 if gate == "CNOT" else 1e-6 for gate in gates])
    with DryRun(card, card.simulator, seed).rack() as instruments:
        rack = Rack(card, instruments.awg, instruments.digitiser, np.random.default_rng(seed))
        data = [trial_data(request, rack.measure(request.request())[0]) for _ in range(repeats)]
    fits = [maximum_likelihood(each, gates, truth, sigmas, noise) for each in data]
    return np.array([fit.errors[0] - truth[0] for fit in fits])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, default=11_904)
    parser.add_argument("--repeats", type=int, default=40)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    variances = {}
    for name in ("theta", "joint", "amplified"):
        errors = estimates(name, options.shots, options.repeats, options.seed)
        variances[name] = errors.var(axis=0, ddof=1).sum()
        print(
            f"{name:10} variance × shots / 15: {variances[name] * options.shots / 15:.3f}, "
            f"{variances['theta'] / variances[name]:.1f} times less than theta"
        )


if __name__ == "__main__":
    main()
