"""A few more shots that tell why a qubit gives no contrast, or keeps losing its lock.

Their waveforms stay within the card's detuning range. They are judged from the sensors' mean
voltages, since the levels of a qubit that does not answer cannot be learned.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from scipy.special import chdtrc

from gsc_lab.apparatus.settings import Apparatus
from gsc_lab.readout.channels import line_name, main_line, no_exchange
from gsc_lab.shots import (
    FIRST_PRECESSION_LABEL,
    FIRST_SETTING_LABEL,
    IS_TRIPLET,
    Passage,
    Request,
    Shot,
)
from gsc_lab.values import QUBITS, Floats, Integers

_FEWEST_EACH = 100
"""With fewer, a swapped line could pass unseen and be called dead."""
_LEAST_SEPARATION = 0.8
"""Of two levels, in their noise. The worst live sensor gives 2, and chance gives up to 0.5."""
_SIGMAS, _FALSE_ALARM = 4.0, 1e-5
"""Laxer ones would see weaker signs of life, and clear more dead lines by mistake."""
_LOAD_REACHED = 0.9
"""Of the way to the T+ loading point. Short of it, a swapped line need not load a triplet."""
_HOLD_TURNS = (1.0, 1.25, 1.5, 1.75)
"""Of the gradient. Whatever the edges add, free precession gives half triplets over these."""
_WAITS_NS = (110, 290, 700)
"""Long enough for an unlocked gradient to turn a singlet. Longer ones would stretch the shot."""
_MOST_HELD = 0.25
"""The share of triplets where J equals the gradient. Less would blame ranges that are just low."""
_MOST_UNTURNED = 0.15
"""The same share for singlets that stand still. The references' noise gives up to 0.1."""
_JUMPS: tuple[Passage, Passage] = ("jump", "jump")


class _Answers:
    """How the sensors answer each qubit's references, in units of their noise."""

    def __init__(self, sensor_V: Floats, labels: Integers) -> None:
        known = labels < FIRST_PRECESSION_LABEL
        terms = np.column_stack([np.ones(known.sum()), IS_TRIPLET[labels[known]]])
        levels_V = np.linalg.lstsq(terms, sensor_V[known])[0]
        noise = np.cov((sensor_V[known] - terms @ levels_V).T)
        # The floor is for a sensor that gives one constant voltage.
        noise += (1e-6 * noise.trace() + 1e-18) * np.eye(2)
        whitening = np.linalg.inv(np.linalg.cholesky(noise)).T
        self._signals, self._steps = (sensor_V - levels_V[0]) @ whitening, levels_V[1:] @ whitening
        self.silent = np.linalg.norm(self._steps, axis=1) < _LEAST_SEPARATION

    def triplets(self, qubit: int) -> Floats:
        """For each record, 0 at the qubit's singlet references and 1 at its triplet ones."""
        if self.silent.any():
            return self._signals @ self._steps[qubit] / np.sum(self._steps[qubit] ** 2)
        return self._signals @ np.linalg.pinv(self._steps)[:, qubit]

    def apart_from(self, qubit: int) -> Floats:
        """For each record, the part of the signals that this qubit does not move."""
        x, y = self._steps[qubit]
        return self._signals @ np.array([-y, x]) / np.hypot(x, y)


class CrossCheck(ABC):
    _each: ClassVar[int]

    def __init__(self, apparatus: Apparatus) -> None:
        self._apparatus = apparatus

    def request(self, shots_left: int) -> Request | None:
        """None if too few shots are left. Half are kept for the rack's references and monitors."""
        shots = self._shots()
        each = min(self._each, (shots_left - self._apparatus.scanline.shots) // (2 * len(shots)))
        return Request(shots, each) if each >= _FEWEST_EACH else None

    @abstractmethod
    def cause(self, sensor_V: Floats, labels: Integers) -> str | None:
        """The likeliest cause first. None if these records single out none."""

    @abstractmethod
    def _shots(self) -> list[Shot]: ...

    def _held(self, levels_mV: Floats | float, duration_ns: float) -> list[Floats]:
        return [np.full((max(1, self._apparatus.samples(duration_ns)), 3), levels_mV)]


class SilentQubit(CrossCheck):
    """The middle line plays the voltage with which each qubit's own line loads a T+.

    If the two lines are swapped, that loads the silent qubit. If they are not, it turns J23 on,
    which flips the other qubit unless the silent one's electrons never leave their common dot.
    """

    _each = 1500
    """J23 flips a tenth of the shots or more, which is then 7σ."""

    def _shots(self) -> list[Shot]:
        idle_mV, top_mV = self._apparatus.model.detuning_range_mV
        ways: tuple[tuple[Passage, Passage], ...] = (("jump", "ramp"), ("ramp", "jump"))
        load_ns = self._apparatus.scanline.load_ns
        return [
            Shot(self._held(np.array([idle_mV, middle_mV, idle_mV]), load_ns), way, way)
            for qubit, way in enumerate(ways)
            for middle_mV in (idle_mV, np.clip(self._loading_mV(qubit), idle_mV, top_mV))
        ]

    def cause(self, sensor_V: Floats, labels: Integers) -> str | None:
        answers, wiring = _Answers(sensor_V, labels), self._apparatus.wiring
        if answers.silent.sum() != 1:
            return None
        qubit = int(answers.silent.argmax())
        own, other = answers.apart_from(1 - qubit), answers.triplets(1 - qubit)
        rested, pulsed = (labels == FIRST_SETTING_LABEL + 2 * qubit + step for step in (0, 1))
        line, middle, name = line_name(wiring, 2 * qubit), line_name(wiring, 1), qubit + 1
        if _precesses(own, labels):
            return (
                f"Qubit {name} precesses, so its sensor and {line} work, but its singlet and "
                "triplet references read alike. Check operating_points.load_triplet_mV, and that "
                "line's amplitude or attenuation (wiring.lines)."
            )
        if abs(own[pulsed].mean() - own[rested].mean()) > _LEAST_SEPARATION:
            return (
                f"The lines of {line} and {middle} are swapped: qubit {name} ignores the first, "
                "and is loaded by the second. Change the cables over, or the channels in "
                "wiring.lines."
            )
        error = np.sqrt(sum(other[rows].var() / rows.sum() for rows in (pulsed, rested)))
        if other[pulsed].mean() - other[rested].mean() > _SIGMAS * error:
            return (
                f"The sensor of qubit {name} shows one level, although {line} separates its "
                "electrons: they exchange spins with the other qubit. Retune that sensor and check "
                "its cable, then operating_points, and that line's amplitude or attenuation."
            )
        dead = (
            f"The line of {line} looks dead: the sensor of qubit {name} shows one level, and the "
            "other qubit works but finds no spin to exchange with. Check that output and its "
            "cable, and its amplitude or attenuation (wiring.lines). If a slow pulse on that line "
            "does move the charge diagram, retune the sensor, and check operating_points."
        )
        if self._reaches_loading(qubit):
            return dead
        return (
            f"{dead} It may also be swapped with {middle}, which the detuning range is too narrow "
            "to test. A slow pulse on that one then moves this qubit's charge diagram."
        )

    def _loading_mV(self, qubit: int) -> float:
        """Detuning 23 when its line has the voltage with which this qubit's line loads a T+."""
        wiring, points = self._apparatus.wiring, self._apparatus.operating_points
        away_mV = np.subtract(points.load_triplet_mV, points.readout_mV)
        volts = (wiring.V_per_detuning_mV @ away_mV)[main_line(wiring, 2 * qubit)]
        return points.readout_mV[1] + wiring.detuning_mV_per_V[1, main_line(wiring, 1)] * volts

    def _reaches_loading(self, qubit: int) -> bool:
        rest_mV, wanted_mV = self._apparatus.operating_points.readout_mV[1], self._loading_mV(qubit)
        played_mV = np.clip(wanted_mV, *self._apparatus.model.detuning_range_mV)
        return bool(abs(played_mV - rest_mV) >= _LOAD_REACHED * abs(wanted_mV - rest_mV))


class LostLock(CrossCheck):
    """Exchange holds a singlet at the top of the range, and any gradient turns it at idle.

    A pair that has no exchange even where it is loaded starts in a Zeeman state, and stays there.
    """

    _each = 300
    """It gives each share of triplets to 0.03, about as well as the references give their scale."""

    def _shots(self) -> list[Shot]:
        model = self._apparatus.model
        idle_mV, top_mV = model.detuning_range_mV
        turn_ns = 2 * np.pi / max(np.abs(model.gradients_per_ns)[QUBITS].mean(), 0.02)
        holds = [self._held(np.array([top_mV, idle_mV, top_mV]), n * turn_ns) for n in _HOLD_TURNS]
        waits = [self._held(idle_mV, wait_ns) for wait_ns in _WAITS_NS]
        return [Shot(waveform_mV, _JUMPS, _JUMPS) for waveform_mV in holds + waits]

    def cause(self, sensor_V: Floats, labels: Integers) -> str | None:
        answers, first_wait = _Answers(sensor_V, labels), FIRST_SETTING_LABEL + len(_HOLD_TURNS)
        if answers.silent.any():
            return None
        held = (labels >= FIRST_SETTING_LABEL) & (labels < first_wait)
        for qubit in range(2):
            triplets, line = answers.triplets(qubit), line_name(self._apparatus.wiring, 2 * qubit)
            loads = f"{line} loads qubit {qubit + 1}, but"
            if triplets[held].mean() > _MOST_HELD:
                return no_exchange(2 * qubit, f"{loads} the range's top does not hold its singlet")
            idle = (labels >= FIRST_PRECESSION_LABEL) & ~held
            if triplets[idle].mean() < _MOST_UNTURNED and not _precesses(triplets, labels):
                return no_exchange(2 * qubit, f"{loads} what it loads never precesses") + (
                    " An exchange that never turns off looks the same, and so does a gradient of "
                    "zero. The pair's charge transition tells: it is too sharp in the first case, "
                    "and very broad or too near the idle level in the second."
                )
        return None


CROSS_CHECKS: dict[str, type[CrossCheck]] = {"no_contrast": SilentQubit, "lost_lock": LostLock}
"""By the kind of fault. When these last, the chip or the card is at fault, not the instruments."""


def _precesses(signal: Floats, labels: Integers) -> bool:
    """Whether the rack's free-precession shots differ by more than their noise."""
    chosen = (labels >= FIRST_PRECESSION_LABEL) & (labels < FIRST_SETTING_LABEL)
    times, values = labels[chosen] - FIRST_PRECESSION_LABEL, signal[chosen] - signal[chosen].mean()
    shots = np.bincount(times)
    between = np.sum(np.bincount(times, values) ** 2 / shots)
    return bool(chdtrc(shots.size - 1, between / (values.var() + 1e-12)) < _FALSE_ALARM)
