"""Counts drawn straight from the true gates, at a cost that does not grow with the shots.

It serves methods that need millions of shots. Against the chip it leaves out wiring errors, faults,
drifts, and what one gate bleeds into the next: the gradients stay locked and the readout is known.
"""

from dataclasses import replace

import numpy as np

from gsc_lab.apparatus.predistortion import model_behind
from gsc_lab.apparatus.settings import Apparatus
from gsc_lab.errors import BadInput
from gsc_lab.model.frame import prepared_state
from gsc_lab.model.noise import NoiseDraws, draw_noise
from gsc_lab.model.propagate import noisy_propagators
from gsc_lab.readout.histogram import BIN_CENTRES
from gsc_lab.scanline.feedback import locked_gradients_per_ns
from gsc_lab.scanline.layout import lay_out
from gsc_lab.settings import Setup
from gsc_lab.shots import (
    FIRST_SETTING_LABEL,
    OUTCOMES,
    Counts,
    Incident,
    Readout,
    Request,
    Shot,
    SingleShots,
    Spent,
    outcome_of_state,
)
from gsc_lab.values import QUBITS, Complexes, Floats
from instruments.awg import AwgLimits
from simulators.chip.description import ChipDescription
from simulators.readout_fidelity import peaks

_NOISE_DRAWS = 48
_GRADIENT_READINGS = 10
_NO_SHOTS = SingleShots(np.empty((0, 2), np.float32), np.empty(0, np.int32), np.empty(0, np.int32))


class CountsSampler:
    """A ``Device`` for ramped shots. It counts shots and uploads as the rack would."""

    def __init__(
        self, setup: Setup, chip: ChipDescription, limits: AwgLimits, rng: np.random.Generator
    ) -> None:
        self._setup, self._chip, self.limits, self._rng = (
            setup,
            chip,
            replace(limits, upload_s=0.0),
            rng,
        )
        self._truth = model_behind(setup.wiring, chip.dots)
        self._prepared = prepared_state(self._truth.gradients_per_ns)
        self._spent = Spent()

    def use(self, apparatus: Apparatus) -> None:
        if apparatus.wiring != self._setup.wiring:
            raise BadInput("Counts that are drawn directly cannot follow a change of the wiring.")

    def settle_accounts(self) -> tuple[Spent, tuple[Incident, ...]]:
        spent, self._spent = self._spent, Spent()
        return spent, ()

    def leave_free(self, duration_s: float) -> None:
        """No time passes here."""

    def measure(self, request: Request) -> tuple[Counts, SingleShots]:
        batches = lay_out(self._setup, self.limits, request, self._rng)
        shots = np.sum(
            [b.groups * np.bincount(b.group_labels, minlength=request.labels) for b in batches], 0
        )
        self._spent += Spent(shots=int(shots.sum()), uploads=len(batches))
        readout, loading = self._readout(int(shots.sum())), self._chip.loading
        misreads = np.kron(*(_confusion(1 - plus, 1 - minus) for plus, minus in readout.fidelities))
        # A failed load is taken to leave a triplet that sits out the gates.
        errors = np.column_stack([1 - loading[:, 0, 0], loading[:, 1, 0]])
        references = np.kron(*(_confusion(*own) for own in errors)) @ misreads
        failed_loads = np.kron(*(_confusion(own[0], 0) for own in errors))
        gated = self._chances(request) @ failed_loads @ misreads
        wander = self._truth.hyperfine_noise_per_ns[QUBITS] * self._rng.normal(
            size=(_GRADIENT_READINGS, 2)
        )
        counts = Counts(
            references=self._rng.multinomial(shots[: len(OUTCOMES)], references),
            settings=self._rng.multinomial(
                shots[FIRST_SETTING_LABEL:].reshape(gated.shape[:2]), gated
            ),
            readout=readout,
            gradients_per_ns=locked_gradients_per_ns(self._truth) + wander,
            gradient_errors_per_ns=np.zeros_like(wander),
        )
        return counts, _NO_SHOTS

    def _chances(self, request: Request) -> Floats:
        """Shape (trial, setting, outcome). Slow noise lasts a shot, and fast noise one piece."""
        slow = draw_noise(self._truth, self._rng, _NOISE_DRAWS, 1, antithetic=True)
        noises: dict[tuple[int, int], NoiseDraws] = {}
        unitaries: dict[tuple[int, bytes], Complexes] = {}

        def unitary(pulse: Floats, earlier: int) -> Complexes:
            if (kind := (len(pulse), earlier)) not in noises:
                fast = draw_noise(self._truth, self._rng, _NOISE_DRAWS, len(pulse), antithetic=True)
                noises[kind] = replace(slow, fast_mV=fast.fast_mV)
            if (key := (earlier, pulse.tobytes())) not in unitaries:
                unitaries[key] = noisy_propagators(self._truth, pulse, noises[kind])
            return unitaries[key]

        def populations(shot: Shot) -> Floats:
            states = np.tile(
                np.eye(6, dtype=complex)[1 + int(self._prepared, 2), :, None], (_NOISE_DRAWS, 1, 1)
            )
            lengths = list(map(len, shot.waveform_mV))
            for place, pulse in enumerate(shot.waveform_mV):
                states = unitary(pulse, lengths[:place].count(len(pulse))) @ states
            return np.mean(np.abs(states[..., 0]) ** 2, axis=0)

        table = np.reshape(list(map(populations, request.shots)), (request.trials, -1, 6))
        return table / table.sum(axis=-1, keepdims=True) @ outcome_of_state(self._prepared)

    def _readout(self, shots: int) -> Readout:
        sensors, scanline = self._chip.sensors, self._setup.scanline
        fits = peaks(sensors, scanline)
        histograms = np.array([fit.expected(shots) for fit in fits])
        return Readout(
            singlet_V=np.array(sensors.singlet_V),
            contrast_V=sensors.mixed_contrast_V,
            thresholds=np.array([fit.best_threshold() for fit in fits]),
            fidelities=np.array([fit.fidelities(fit.best_threshold()) for fit in fits]),
            signal=BIN_CENTRES,
            histograms=np.rint(histograms).astype(int),
            fitted_histograms=histograms,
        )


def _confusion(to_triplet: float, to_singlet: float) -> Floats:
    """Rows: one qubit is a singlet, or a triplet. Columns: what it then counts as."""
    return np.array([[1 - to_triplet, to_triplet], [to_singlet, 1 - to_singlet]])
