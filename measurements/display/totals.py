"""Each kind of gate's total infidelity, what it consists of, and what would lower it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gsc_lab.benchmarking.cliffords import GATES
from gsc_lab.model.budget import error_budget
from gsc_lab.model.parameters import Model
from gsc_lab.routine import Outcome
from gsc_lab.tracking.routine import Tracking
from measurements.archive.run import Run
from measurements.display.wording import small, with_error

COHERENT_MEANS = (
    "Coherent error is the part of the total that is the same in every shot, and the only part "
    "that calibration removes."
)
INTERLEAVING_LIMIT = (
    "These error bars are statistical. Errors that neighbouring gates share can move either figure "
    "by a fifth, and by more if the gates are poorly calibrated."
)
SOURCES = {
    "fast_charge": (
        "fast charge noise",
        "Less noise on the fast lines would help, by colder attenuators or better filters, and so "
        "would a tuning of the dots with a larger ε0. More calibration would not.",
    ),
    "quasistatic_charge": (
        "slow charge noise",
        "Quieter gate voltages would help, or gates that are synthesised for this much noise, with "
        "more synthesis.starts.",
    ),
    "hyperfine": (
        "hyperfine noise",
        "A tighter DNP lock would help, or gates that are synthesised for this much noise.",
    ),
    "leakage": ("leakage", "A larger b23 would help, or a CNOT that is synthesised for this b23."),
    "coherent": (
        "coherent error",
        "More calibration would help: raise loop.max_shots, and lower loop.target_infidelity.",
    ),
    "unexplained": (
        "something that the card does not predict",
        "Calibrate again, in case the gates have drifted, or measure the noise with characterize.",
    ),
}
"""What each is called, and what would lower it."""

_NOISE_SAMPLES = 30_000
"""Realisations × samples. That leaves about 3 % of error, and takes a tenth of a second a gate."""
_FEWEST_REALISATIONS = 4
_INTERLEAVING_BIAS = 0.2
"""Of a gate's infidelity. Benchmark and prediction may differ so much for no other reason."""


@dataclass(frozen=True)
class Total:
    """Of the CNOT, or the mean of the rotations."""

    name: str
    shares: dict[str, float]
    """By source. Gates that the run did not tune have no coherent one."""
    predicted: float
    measured: float | None
    error: float | None

    @property
    def figure(self) -> str:
        if self.measured is None or self.error is None:
            return small(self.predicted)
        return with_error(self.measured, self.error)

    @property
    def basis(self) -> str:
        if self.measured is not None:
            return "measured by randomised benchmarking"
        if "coherent" in self.shares:
            return "predicted from the card's noise and the coherent error, not measured"
        return "predicted from the card's noise alone, not measured"

    @property
    def limit(self) -> str:
        source = self._largest
        subject = "The CNOT is" if self.name == "CNOT" else "The rotations are"
        words, share = SOURCES[source][0], small(self.shares[source])
        limit = f"{subject} limited most by {words}, with {share}."
        if self.measured is None or not _exceeds(self.predicted, self.measured, self.error or 0):
            return limit
        return f"{limit} The card's noise is too high, though: it gives {small(self.predicted)}."

    @property
    def remedy(self) -> str:
        return SOURCES[self._largest][1]

    @property
    def _largest(self) -> str:
        return max(self.shares, key=self.shares.__getitem__)


def totals(run: Run, outcome: Outcome) -> list[Total]:
    """None for a run that has no gates, or whose gates cannot be trusted."""
    if outcome.verdict.status == "failed" and not outcome.benchmark:
        return []
    kinds = {
        "CNOT": [gate for gate in outcome.pulses if gate == "CNOT"],
        "rotations": [gate for gate in outcome.pulses if gate in GATES[1:]],
    }
    return [_total(run, outcome, name, gates) for name, gates in kinds.items() if gates]


def _total(run: Run, outcome: Outcome, name: str, gates: list[str]) -> Total:
    model = run.gates_stage.card.believed
    # On a chip that has drifted, corrected pulses do what the first ones did on the card's.
    pulses = run.header.start if isinstance(run.routine, Tracking) else outcome.pulses
    each = [_noise_shares(model, gate, pulses[gate].tobytes()) for gate in gates]
    shares = {source: float(np.mean([own[source] for own in each])) for source in each[0]}
    if all(gate in outcome.estimates for gate in gates):
        coherent = [outcome.estimates[gate].coherent_infidelity for gate in gates]
        shares["coherent"] = float(np.mean(coherent))
    predicted = min(sum(shares.values()), 1.0)
    if not outcome.benchmark:
        return Total(name, shares, predicted, None, None)
    found = outcome.benchmark.summary()
    leakage, (measured, error) = found["leakage"][name], found["infidelity"][name].values()
    in_coherent = sum(outcome.estimates[g].leakage for g in gates if g in outcome.estimates)
    if (leaked := leakage["value"] - in_coherent / len(gates)) > shares["leakage"] + 3 * leakage[
        "error"
    ]:
        shares["leakage"] = leaked
    if _exceeds(measured, sum(shares.values()), error):
        shares["unexplained"] = measured - sum(shares.values())
    return Total(name, shares, predicted, measured, error)


def _exceeds(larger: float, smaller: float, error: float) -> bool:
    return larger - smaller > max(2 * error, _INTERLEAVING_BIAS * larger)


@lru_cache(maxsize=16)
def _noise_shares(model: Model, gate: str, pulse_bytes: bytes) -> dict[str, float]:
    """Against the gate that the model makes of the pulse, which was tuned to the chip instead."""
    pulse = np.frombuffer(pulse_bytes).reshape(-1, 3).copy()
    realisations = max(_NOISE_SAMPLES // len(pulse), _FEWEST_REALISATIONS)
    budget = error_budget(model, pulse, gate, np.random.default_rng(0), realisations)
    return {
        "fast_charge": budget.fast_charge,
        "quasistatic_charge": budget.quasistatic_charge,
        "hyperfine": budget.hyperfine,
        "leakage": max(budget.leakage - budget.coherent_leakage, 0.0),
    }
