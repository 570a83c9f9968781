"""What only a dry run knows: what the gates really do, inside a shot and as they are played."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from scipy.optimize import minimize

from gsc_lab.apparatus.electronics import line_volts
from gsc_lab.gates import IDEAL_GATES
from gsc_lab.model.fidelity import infidelity, leakage
from gsc_lab.model.frame import prepared_state
from gsc_lab.model.hamiltonian import COMPUTATIONAL, STATES, frame_phases
from gsc_lab.scanline.stages import ramps_out, shot_pulse
from gsc_lab.settings import Setup
from gsc_lab.shots import Shot
from gsc_lab.values import Complexes, Floats, Integers, Pulses
from instruments.awg import AwgLimits
from simulators.chip.cabling import Cabling
from simulators.chip.description import ChipDescription
from simulators.chip.dynamics import BALANCED, SECTORS, Dynamics, Jobs

_REFINEMENT = 2
_NOISE_DRAWS = 2000
_GAUGE_SIGNS = np.array([[1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]])
"""The diagonals of IZ, ZI and ZZ."""
_CHIP_ROWS = [
    SECTORS[BALANCED].tolist().index(int(state.replace("↑", "1").replace("↓", "0"), 2))
    for state in STATES
]
"""Where the chip keeps each of the model's states."""


@dataclass(frozen=True, eq=False)
class PlayedGates:
    """One shot in which every gate follows every gate, from the compiler through the true lines."""

    chip: ChipDescription
    cabling: Cabling
    seen_mV: Floats
    spans: dict[str, Integers]
    """For each gate, the first time step and the number of steps wherever it is played."""
    frame: Complexes

    @classmethod
    def of(
        cls, setup: Setup, chip: ChipDescription, limits: AwgLimits, pulses: Pulses
    ) -> "PlayedGates":
        gates, lines, chip = list(pulses), setup.wiring.lines, _with_the_cards_up(setup, chip)
        pairs = ([a, *chain(*((a, b) for b in gates[n + 1 :]))] for n, a in enumerate(gates))
        sequence = [gates[-1], *chain(*pairs)]
        steps_V = np.array([[line.amplitude_Vpp / 2 / limits.full_scale_code] for line in lines])
        shot_V = line_volts(setup, shot_pulse(setup, Shot([pulses[gate] for gate in sequence])))
        joined = [[cable.channel == line.channel for line in lines] for cable in chip.cables]
        volts = joined @ (np.round(shot_V / steps_V) * steps_V)
        # Gates are timed as the card's model has them: by the line that lags least.
        _, lags_ns = setup.wiring.delays(setup.model.sample_rate_GHz)
        lag_ns = lags_ns[np.argmin([line.delay_ns for line in lines])]
        cables = tuple(replace(cable, delay_ns=cable.delay_ns + lag_ns) for cable in chip.cables)
        sample_ns, empty_V = 1 / setup.model.sample_rate_GHz, np.zeros(len(cables))
        cabling = Cabling(replace(chip, cables=cables), sample_ns, refinement=_REFINEMENT)
        lengths = np.array([len(pulses[gate]) for gate in sequence])
        last = volts.shape[1] - 1 - len(ramps_out(setup))
        passed_V, _ = cabling.through_tees(volts, empty_V)
        seen_mV = cabling.at_dots_mV(passed_V, empty_V, last - lengths.sum(), last)
        spans = cabling.steps.per_sample * np.column_stack([lengths.cumsum() - lengths, lengths])
        by_gate = {gate: spans[1:][np.array(sequence[1:]) == gate] for gate in gates}
        return cls(chip, cabling, seen_mV, by_gate, frame_phases(setup.believed))

    def seen(self, gate: str) -> tuple[Floats, Floats]:
        """Times in ns from the gate's start, and what the dots see then."""
        steps, (first, count), dots = self.cabling.steps, self.spans[gate][0], self.chip.dots
        arriving_mV = self.seen_mV[first : first + count]
        return steps.times_ns(
            count // steps.per_sample
        ), arriving_mV * dots.detuning_gain + dots.detuning_offset_mV

    def propagators(self, gate: str, rng: np.random.Generator | None = None) -> Complexes:
        """After each of the gates, with no noise. With an ``rng``, in many draws of all noise."""
        dots, spans = self.chip.dots, self.spans[gate]
        count = len(spans) if rng is None else _NOISE_DRAWS
        slow = np.zeros((2, count, 3)) if rng is None else rng.normal(size=(2, count, 3))
        jobs = Jobs(
            spans=np.resize(spans, (count, 2)),
            sector=np.full(count, BALANCED),
            gradients_per_ns=dots.gradients_per_ns + dots.hyperfine_noise_per_ns * slow[0],
            charge_mV=1e-3 * dots.quasistatic_charge_noise_uV * slow[1],
        )
        dynamics = Dynamics(dots, self.cabling.steps)
        starts = np.tile(np.eye(6)[_CHIP_ROWS[COMPUTATIONAL]] + 0j, (count, 1, 1))
        steps = np.pad(dynamics.within_law(self.seen_mV), ((0, 0), (0, 1)), constant_values=1)
        columns = dynamics.evolved(starts, steps, jobs, rng)
        unitaries = np.zeros((count, 6, 6), complex)
        unitaries[..., COMPUTATIONAL] = columns[..., _CHIP_ROWS].swapaxes(1, 2)
        return self.frame[:, None] * unitaries * self.frame.conj()

    def coherent_infidelities(self, tuned: Sequence[str]) -> dict[str, float]:
        """Up to the gauge, which no count shows."""
        played = {gate: self.propagators(gate) for gate in self.spans}
        targets = _targets(played, tuned)
        return {gate: float(infidelity(played[gate], targets[gate]).mean()) for gate in played}

    def noisy_figures(
        self, tuned: Sequence[str], rng: np.random.Generator
    ) -> dict[str, dict[str, float]]:
        """Each gate's infidelity and leakage with all noise at once."""
        targets = _targets({gate: self.propagators(gate) for gate in self.spans}, tuned)
        noisy = {gate: self.propagators(gate, rng) for gate in self.spans}
        return {
            gate: {
                "infidelity": float(np.mean(infidelity(played, targets[gate]))),
                "leakage": float(np.mean(leakage(played))),
            }
            for gate, played in noisy.items()
        }


def _with_the_cards_up(setup: Setup, chip: ChipDescription) -> ChipDescription:
    """Flipping all spins and all gradients changes no count, so the card says which way is up."""
    gradients = np.array(chip.dots.gradients_per_ns)
    if prepared_state((-gradients).tolist()) != setup.prepared:
        return chip
    return replace(chip, dots=chip.dots.changed(gradients_per_ns=-gradients))


def _targets(played: dict[str, Complexes], tuned: Sequence[str]) -> dict[str, Complexes]:
    """The ideal gates, conjugated by the diagonal unitary that suits the played ones best.

    Gates that are not tuned define each qubit's axes, and then decide alone.
    """
    if len(played) == 1:
        return IDEAL_GATES
    fixed = [gate for gate in played if gate not in tuned]
    signs = _GAUGE_SIGNS[:2] if fixed else _GAUGE_SIGNS

    def conjugated(angles: Floats) -> dict[str, Complexes]:
        phases = np.exp(1j * angles @ signs)
        return {gate: phases[:, None] * IDEAL_GATES[gate] * phases.conj() for gate in played}

    def total(angles: Floats) -> float:
        targets = conjugated(angles)
        return sum(float(infidelity(played[g], targets[g]).mean()) for g in fixed or played)

    return conjugated(minimize(total, np.zeros(len(signs)), options={"gtol": 1e-7}).x)
