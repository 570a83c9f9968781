"""The archive's format: every name that a file holds. A change here needs a new version."""

from pathlib import Path
from typing import NamedTuple

FORMAT = "gsc-lab run"
FORMAT_VERSION = 2

ARCHIVE_NAME = "run.h5"
PARTS_NAME = "parts"
PULSES_NAME = "pulses"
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


class Variable(NamedTuple):
    dimensions: str
    units: str
    """"1" for a pure number, and empty for text."""
    meaning: str


LABELS: dict[str, tuple[str | int, ...]] = {
    "detuning": ("12", "23", "34"),
    "outcome": ("SS", "ST", "TS", "TT"),
    "prepared": ("SS", "ST", "TS", "TT"),
    "state": ("S", "T"),
    "qubit": (1, 2),
    "sensor": (1, 2),
    "pauli": tuple(left + right for left in "IXYZ" for right in "IXYZ")[1:],
}
LABELS["other_pauli"] = LABELS["pauli"]

_ESTIMATE = {
    "errors": Variable("tuned_gate pauli", "rad", "Error parameters p"),
    "covariance": Variable("tuned_gate pauli other_pauli", "rad2", "Covariance of p"),
    "coherent_infidelity": Variable("tuned_gate", "1", "Estimated coherent infidelity"),
    "upper_95": Variable("tuned_gate", "1", "95 % upper bound on the coherent infidelity"),
    "leakage": Variable("tuned_gate", "1", "Leakage within the estimate"),
}

VARIABLES = {
    # Coordinates
    "gate": Variable("gate", "", "Gates played"),
    "tuned_gate": Variable("tuned_gate", "", "Gates tuned"),
    "fixed_gate": Variable("fixed_gate", "", "Gates played but not tuned"),
    "signal": Variable("signal", "1", "Bin centres: 0 is a singlet, 1 a triplet"),
    # What was asked for
    "sequence": Variable("setting", "", "Gates of each setting, played from left to right"),
    "read": Variable("setting", "", "Qubits whose outcome is used"),
    "share": Variable("setting", "1", "Relative share of the shots"),
    "prepared_state": Variable(
        "", "", "Basis state that the settings start from, and that reads SS"
    ),
    "shots_requested": Variable("", "1", "Shots that the loop asked for"),
    "shots_allowed": Variable("", "1", "Shots that were left in the budget"),
    # What came back
    "counts": Variable("trial setting outcome", "1", "Counts of each setting"),
    "reference_counts": Variable("prepared outcome", "1", "Counts of the reference pulses"),
    "gradients": Variable("group qubit", "rad/ns", "Size of b12 and b34, from free precession"),
    "gradient_errors": Variable("group qubit", "rad/ns", "Standard errors of the gradients"),
    "singlet_level": Variable("sensor", "V", "Sensor level for two singlets, in the last group"),
    "contrast": Variable("sensor qubit", "V", "Change of that level by each qubit's triplet"),
    "thresholds": Variable("qubit", "1", "Signal above which a shot counts as a triplet"),
    "fidelities": Variable("qubit state", "1", "Readout fidelities F+ and F-"),
    "histograms": Variable("qubit signal", "1", "Shots in each bin"),
    "fitted_histograms": Variable("qubit signal", "1", "Fit to the histograms"),
    "peak_widths": Variable("qubit state", "1", "Standard deviations of the two peaks"),
    "decays": Variable("qubit", "1", "Length of a record over T1"),
    "sensor_voltage": Variable("shot sensor", "V", "Mean of each record"),
    "shot_label": Variable("shot", "1", "Which pulse was played"),
    "shot_group": Variable("shot", "1", "Which run of the AWG's program"),
    "raw": Variable("shot sensor record_sample", "1", "Digitiser codes"),
    # What was made of it
    **_ESTIMATE,
    **{
        f"best_{name}": variable._replace(meaning=f"{variable.meaning}, for best_iteration")
        for name, variable in _ESTIMATE.items()
    },
    "best_iteration": Variable("", "1", "Whose pulses would be exported at this point"),
    "accepted": Variable("", "1", "0 if the step to these pulses was rejected"),
    "predicted": Variable("", "1", "1 if that step did what was expected"),
    "syndrome": Variable("", "1", "Mean distance of the responses from the ideal ones"),
    "fixed_gate_infidelity": Variable("fixed_gate", "1", "Coherent error that the counts show"),
    "chi_squared": Variable("", "1", "Misfit of the counts"),
    "degrees_of_freedom": Variable("", "1", "Degrees of freedom of that misfit"),
    "decoherence": Variable("", "1", "Incoherent loss in CNOT CNOT, per CNOT"),
    "decoherence_error": Variable("", "1", "Standard error of the decoherence"),
    "excess_leakage": Variable("", "1", "Excess TT per CNOT"),
    "excess_leakage_error": Variable("", "1", "Standard error of the excess leakage"),
    "wrong_loads": Variable("qubit state", "1", "Chances that a load fails"),
    # What it cost
    "shots": Variable("", "1", "Shots spent, those set aside included"),
    "uploads": Variable("", "1", "Uploads to the AWG"),
    "device_time": Variable("", "s", "Time for which the AWG played"),
    "upload_time": Variable("", "s", "Time spent uploading"),
    "acquire_time": Variable("", "s", "Time spent acquiring"),
    "compute_time": Variable("", "s", "Time spent computing"),
    "wall_time": Variable("", "s", "Running time of all legs up to this point"),
    "incident_kind": Variable("incident", "", "Faults met"),
    "incident_message": Variable("incident", "", "What each fault looked like"),
    "shots_set_aside": Variable("incident", "1", "Shots discarded for each fault"),
    # Legs and endings
    "card": Variable("", "", "The card with every default filled in, as JSON"),
    "station": Variable("", "", "QCoDeS snapshot of the instruments and the calibrator, as JSON"),
    "software": Variable("", "", "Versions, as JSON"),
    "warnings": Variable("warning", "", "Doubts that did not stop the run"),
    # Dry runs
    "true_initial_coherent_infidelity": Variable("gate", "1", "Truth for the starting pulses"),
    "true_coherent_infidelity": Variable("gate", "1", "True coherent infidelity"),
    "true_infidelity": Variable("gate", "1", "True infidelity with all noise"),
    "true_leakage": Variable("gate", "1", "True leakage with all noise"),
}

TRUE_FIGURES = ("initial_coherent_infidelity", "coherent_infidelity", "infidelity", "leakage")


def pulse_variable(gate: str, by_trial: bool) -> Variable:
    """Gates differ in length, so each has its own time axis."""
    dimensions = f"{'trial ' if by_trial else ''}{gate}_sample detuning"
    return Variable(dimensions, "mV", f"Detunings of {gate}, one row for each AWG sample")
