"""The archive's format, together with every ``Stored`` field. A change needs a new version."""

from pathlib import Path

from gsc_lab.values import PAIRS, Stored

FORMAT = "gsc-lab run"
FORMAT_VERSION = 2

ARCHIVE_NAME = "run.h5"
PARTS_NAME = "parts"
PULSES_NAME = "pulses"
CARD_NAME = "card.yaml"
RESULTS_NAME = "results.csv"
REPORT_NAME = "report.html"
LOG_NAME = "run.log"
LOCK_NAME = ".run.lock"

START = "start"
ITERATIONS = "iterations"
LEGS = "legs"
ENDINGS = "endings"
NUMBERED = (LEGS, ITERATIONS, ENDINGS)


def group_name(kind: str, number: int) -> str:
    return f"{kind}/{number:04d}"


def part_path(folder: Path, kind: str, number: int) -> Path:
    return folder / PARTS_NAME / f"{kind}-{number:04d}.h5"


LABELS: dict[str, tuple[str | int, ...]] = {
    "detuning": PAIRS,
    "outcome": ("SS", "ST", "TS", "TT"),
    "prepared": ("SS", "ST", "TS", "TT"),
    "state": ("S", "T"),
    "other_state": ("S", "T"),
    "basis_state": ("00", "01", "10", "11"),
    "qubit": (1, 2),
    "curve": ("reference", "interleaved"),
    "figure": ("CNOT", "rotations", "reference", "interleaved"),
    "statistic": ("value", "error"),
    "sensor": (1, 2),
    "pauli": tuple(left + right for left in "IXYZ" for right in "IXYZ")[1:],
}
LABELS["other_pauli"] = LABELS["pauli"]

_ESTIMATE = {
    "errors": Stored("tuned_gate pauli", "rad", "Error parameters p"),
    "covariance": Stored("tuned_gate pauli other_pauli", "rad2", "Covariance of p"),
    "coherent_infidelity": Stored("tuned_gate", "1", "Estimated coherent infidelity"),
    "upper_95": Stored("tuned_gate", "1", "95 % upper bound on the coherent infidelity"),
    "leakage": Stored("tuned_gate", "1", "Leakage within the estimate"),
}

VARIABLES = {
    # Coordinates
    "iteration": Stored("", "1", "Iteration, counted from 1"),
    "gate": Stored("gate", "", "Gates played"),
    "tuned_gate": Stored("tuned_gate", "", "Gates tuned"),
    "fixed_gate": Stored("fixed_gate", "", "Gates played but not tuned"),
    # What was asked for
    "sequence": Stored("setting", "", "Gates of each setting, played from left to right"),
    "read": Stored("setting", "", "Qubits whose outcome is used"),
    "share": Stored("setting", "1", "Relative share of the shots"),
    "shots_requested": Stored("", "1", "Shots that the loop asked for"),
    "shots_allowed": Stored("", "1", "Shots that were left in the budget"),
    # What was made of it
    **_ESTIMATE,
    **{
        f"best_{name}": variable._replace(meaning=f"{variable.meaning}, for best_iteration")
        for name, variable in _ESTIMATE.items()
    },
    "best_iteration": Stored("", "1", "Whose pulses would be exported at this point"),
    "accepted": Stored("", "1", "0 if the step to these pulses was rejected"),
    "predicted": Stored("", "1", "1 if that step did what was expected"),
    "syndrome": Stored("", "1", "Mean distance of the responses from the ideal ones"),
    "fixed_gate_infidelity": Stored("fixed_gate", "1", "Coherent error that the counts show"),
    "fitted_chances": Stored("setting outcome", "1", "The fit's chances for the counts of trial 0"),
    # What it cost
    "wall_time": Stored("", "s", "Running time of all legs up to this point"),
    "incident_kind": Stored("incident", "", "Faults met"),
    "incident_message": Stored("incident", "", "What each fault looked like"),
    "shots_set_aside": Stored("incident", "1", "Shots discarded for each fault"),
    # Legs and endings
    "card": Stored("", "", "The card with every default filled in, as JSON"),
    "station": Stored("", "", "QCoDeS snapshot of the instruments and the calibrator, as JSON"),
    "software": Stored("", "", "Versions, as JSON"),
    "warnings": Stored("warning", "", "Doubts that did not stop the run"),
    # Dry runs
    "true_initial_coherent_infidelity": Stored("gate", "1", "Truth for the starting pulses"),
    "true_coherent_infidelity": Stored("gate", "1", "True coherent infidelity"),
    "true_mean_coherent_infidelity": Stored("gate", "1", "Its mean over a tracking run"),
    "true_untracked_coherent_infidelity": Stored("gate", "1", "That mean for the starting pulses"),
    "true_infidelity": Stored("gate", "1", "True infidelity with all noise"),
    "true_leakage": Stored("gate", "1", "True leakage with all noise"),
}

TRUE_FIGURES = ("initial_coherent_infidelity", "coherent_infidelity", "infidelity", "leakage")
TRUE_MEANS = ("mean_coherent_infidelity", "untracked_coherent_infidelity")
"""Only tracking has these."""


def pulse_variable(gate: str, by_trial: bool) -> Stored:
    """Gates differ in length, so each has its own time axis."""
    dimensions = f"{'trial ' if by_trial else ''}{gate}_sample detuning"
    return Stored(dimensions, "mV", f"Detunings of {gate}, one row for each AWG sample")
