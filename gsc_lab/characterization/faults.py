"""Faults of the lines and the dots that the counts show, and that no fit can mend.

Those that leave a qubit without contrast or without a lock give no counts. The rack names them.
"""

from collections.abc import Sequence

import numpy as np

from gsc_lab.characterization.findings import Findings
from gsc_lab.characterization.probes import Kind, Probes
from gsc_lab.characterization.reach import LEAST_TOP_J23_PER_NS
from gsc_lab.readout.channels import line_name, main_line, no_exchange
from gsc_lab.readout.doubts import sensors_are_crossed
from gsc_lab.routine import Iteration
from gsc_lab.settings import Setup
from gsc_lab.shots import IS_TRIPLET
from gsc_lab.values import QUBITS

_LEAST_RESPONSE = 0.01
"""The share of a qubit's variance that the pulses' heights explain. Sound chips give 0.1 or more.

More would take a range that is only narrow for a pair without exchange."""
_RESPONSE_SIGMAS = 3.5
"""Fewer would miss a pair without exchange more often when the shots are few."""
_FEWEST_COMPARISONS = 20
_ROUNDS_FOR_J23 = 3
"""Earlier probes are too short to tell a weak J23 from none, and to measure a small crosstalk."""
_MOST_SIGN_LOG_ODDS = 5.0
"""Only J23 shows the gradients' signs. Chips without it give 1, and sound ones over 100."""
_MOST_MISFIT = 2.0
"""A fit that has gone astray may hide a J23 that is there. Less would excuse a dead line."""
_CROSSTALK_SIGMAS = 4.0
"""Fewer would clear a dead line by what the model leaves out, and more would doubt live ones."""
_LEAST_CROSSTALK = 0.0015
"""What the other lines' unfitted tails can mimic, however small the errors get."""


def named_fault(setup: Setup, history: Sequence[Iteration]) -> str | None:
    """One that further rounds would not mend."""
    first = history[0]
    return (
        _crossed_qubits(setup, first)
        or _unmoved_qubit(setup, first)
        or _uncoupled_qubits(setup, history)
    )


def _crossed_qubits(setup: Setup, first: Iteration) -> str | None:
    """The four dots mirrored are a sound chip again, so no count tells these two apart."""
    if not sensors_are_crossed(first.counts.readout):
        return None
    return (
        f"Each sensor sees the other qubit: either the lines of {line_name(setup.wiring, 0)} and "
        f"{line_name(setup.wiring, 2)} are swapped, or the two sensors' cables are. The counts "
        "cannot tell which, and the first would exchange the CNOT's control and target. Trace the "
        "cables, or step a DC gate of dot 1 and see which sensor moves most."
    )


def _unmoved_qubit(setup: Setup, first: Iteration) -> str | None:
    """First probes of one length with J23 idle differ only in height. No fit is needed."""
    probes: Probes = first.request
    counts = first.counts.settings[0]
    shots, triplets = counts.sum(axis=1, keepdims=True), counts @ IS_TRIPLET
    apart = np.all(probes.waveforms_mV[..., 1] == probes.idle_mV, axis=1)
    apart &= probes.kinds == Kind.CHOSEN
    chi_squared, freedom = np.zeros(2), 0
    for samples in np.unique(probes.samples[apart]):
        rows = apart & (probes.samples == samples)
        share = (triplets[rows].sum(axis=0) + 0.5) / (shots[rows].sum() + 1)
        misses = triplets[rows] - share * shots[rows]
        chi_squared += np.sum(misses**2 / shots[rows], axis=0) / (share * (1 - share))
        freedom += rows.sum() - 1
    if freedom < _FEWEST_COMPARISONS:
        return None
    least = max(_LEAST_RESPONSE * shots.mean(), _RESPONSE_SIGMAS * np.sqrt(2 / freedom))
    qubit = int(chi_squared.argmin())
    if chi_squared[qubit] / freedom - 1 > least:
        return None
    line = line_name(setup.wiring, 2 * qubit)
    return no_exchange(
        2 * qubit, f"{line} loads qubit {qubit + 1}, but the height of a pulse changes nothing"
    )


def _uncoupled_qubits(setup: Setup, history: Sequence[Iteration]) -> str | None:
    """Only its crosstalk onto the qubits shows that the middle line reaches the chip."""
    findings: Findings = history[-1].judgement
    if not (
        len(history) >= _ROUNDS_FOR_J23
        and findings.curves.exchange_per_ns[0, -1, 1] < LEAST_TOP_J23_PER_NS
        and findings.sign_log_odds < _MOST_SIGN_LOG_ODDS
        and findings.misfit < _MOST_MISFIT
    ):
        return None
    line = line_name(setup.wiring, 1)
    crosstalk, errors = findings.values.cross_capacitance[:, QUBITS, main_line(setup.wiring, 1)]
    if np.any(np.abs(crosstalk) > _CROSSTALK_SIGMAS * errors + _LEAST_CROSSTALK):
        return no_exchange(
            1,
            f"{line} reaches the chip, since {np.abs(crosstalk).max():.1%} of it shows in a "
            "qubit's detuning, but it does not turn J23 on",
        )
    return (
        f"The line of {line} looks dead: it neither turns J23 on nor shifts either qubit's "
        "detuning. Check that output and its cable. If the line has no crosstalk at all, a pair 23 "
        "with no exchange looks the same. A slow pulse on the line tells: it moves the charge "
        "diagram only if the line is live."
    )
