"""One simulated device, from a seed: its start, its rack, and the truth about its gates."""

import math
from collections.abc import Iterable
from contextlib import AbstractContextManager
from copy import copy
from dataclasses import replace
from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np

from gsc_lab.calibration.repertoire import Repertoire
from gsc_lab.errors import BadInput
from gsc_lab.settings import Setup
from gsc_lab.values import Pulse, Pulses
from instruments.models import AWG_LIMITS
from simulators.chip.device import SimulatedChip, with_dead_line
from simulators.chip.drift import drift_mV
from simulators.clock import TIMELESS, LabClock
from simulators.counts_sampler import CountsSampler
from simulators.faults import FaultSchedule
from simulators.sampler import Sampler
from simulators.settings import SimulatorSettings
from simulators.spoiling import perturb_cnot
from simulators.true_device import TrueDevice
from simulators.truth import PlayedGates

if TYPE_CHECKING:
    from simulators.rack import SimulatedRack

_TRUTH_SPACING_S = 130.0
"""So that each usual interval between checks takes one figure."""


class _Stream(IntEnum):
    START = 1
    CHIP = 2
    INSTRUMENTS = 3
    TRUTH = 4


class DryRun:
    """A run that goes on after ``iterations_done`` gets fresh noise and only the lasting faults."""

    def __init__(
        self,
        setup: Setup,
        settings: SimulatorSettings,
        seed: int,
        iterations_done: int = 0,
        threads: int = 2,
        lab_time_s: float = 0.0,
    ) -> None:
        self._setup, self._settings, self._seed = setup, settings, seed
        self._iterations_done = iterations_done
        self._device = TrueDevice.of(setup, settings, seed)
        self._tuned = Repertoire.of(setup).tuned
        faults = [fault for fault in settings.faults if fault.lasting or not iterations_done]
        self.faults = FaultSchedule(faults)
        named = seed if settings.device_seed is None else settings.device_seed
        self._drift_seed = named if settings.drift == "lab" else None
        self.chip = SimulatedChip(
            self._device.chip, self.faults, self._rng(_Stream.CHIP), threads, self._drift_seed
        )
        self._began_s = settings.clock.start_s
        self.clock = LabClock(settings.clock, self.chip, self._began_s + lab_time_s)
        self.chip.drift_to(self.clock.now_s())

    def driven_by(self, setup: Setup) -> "DryRun":
        """The same chip, for the truth about pulses that are compiled with another setup."""
        other = copy(self)
        other._setup = setup
        return other

    def spoil(self, pulses: Pulses) -> dict[str, Pulse]:
        """The pulses, with the CNOT perturbed to ``simulator.initial_infidelity``."""
        model, target = self._setup.believed, self._settings.initial_infidelity
        spoiled = perturb_cnot(model, pulses["CNOT"], target, self._rng(_Stream.START))
        return {**pulses, "CNOT": spoiled}

    def rack(self) -> AbstractContextManager["SimulatedRack"]:
        """The stock drivers on emulated instruments."""
        # Studies use the sampler alone, and need not wait for QCoDeS to import.
        from simulators.rack import simulated_rack

        rng = self._rng(_Stream.INSTRUMENTS)
        return simulated_rack(self.chip, self.faults, rng, self._settings.awg, self.clock)

    def sampler(self) -> Sampler:
        """Ideal instruments: one object that is both the AWG and the digitiser."""
        clock = LabClock(TIMELESS, self.chip, self.clock.now_s())
        limits, rng = AWG_LIMITS[self._settings.awg], self._rng(_Stream.INSTRUMENTS)
        return Sampler(self.chip, limits, rng, clock)

    def counts_sampler(self) -> CountsSampler:
        """No instruments at all, for methods that need many millions of shots."""
        is_own = self._settings.device == "lab" or self._settings.wiring is not None
        if is_own and self._device.wiring != self._setup.wiring:
            raise BadInput(
                "Probes of every sample are simulated without the lines' errors, so they cannot be "
                "studied with simulator.device: lab, or with a simulator.wiring of its own."
            )
        limits, rng = AWG_LIMITS[self._settings.awg], self._rng(_Stream.INSTRUMENTS)
        return CountsSampler(self._setup, self._device.chip, limits, rng)

    def coherent_infidelities(self, pulses: Pulses) -> dict[str, float]:
        """Of every gate, up to gauge."""
        return self.played(pulses).coherent_infidelities(self._tuned)

    def final_figures(self, start: Pulses, pulses: Pulses) -> dict[str, dict[str, float]]:
        """Each gate's true figures. Give the start as ``pulses`` too if nothing was measured."""
        initial = self.coherent_infidelities({gate: start[gate] for gate in pulses})
        final = self.coherent_infidelities(pulses)
        noisy = self.played(pulses).noisy_figures(self._tuned, self._rng(_Stream.TRUTH))
        return {
            gate: {
                "initial_coherent_infidelity": initial[gate],
                "coherent_infidelity": final[gate],
                **noisy[gate],
            }
            for gate in pulses
        }

    def mean_figures(
        self, start: Pulses, changes: Iterable[tuple[float, Pulses]]
    ) -> dict[str, dict[str, float]]:
        """Coherent infidelities over a run, whose pulses became these at these times.

        Each stretch is sampled at random times, which no rhythm of the checks can fall in with.
        """
        rng, untracked = self._rng(_Stream.TRUTH), self._played_undrifted(start)
        sums, began_s, tracked, before = np.zeros((2, len(start))), 0.0, untracked, start
        for ended_s, pulses in changes:
            count = math.ceil((ended_s - began_s) / _TRUTH_SPACING_S)
            for share in (np.arange(count) + rng.random()) / max(count, 1):
                time_s = self._began_s + began_s + share * (ended_s - began_s)
                for row, gates in enumerate((tracked, untracked)):
                    figures = self._drifted(gates, time_s).coherent_infidelities(self._tuned)
                    sums[row] += np.array([figures[g] for g in start]) * (ended_s - began_s) / count
            if any(not np.array_equal(pulses[gate], before[gate]) for gate in start):
                tracked, before = self._played_undrifted(pulses), pulses
            began_s = ended_s
        names = "mean_coherent_infidelity", "untracked_coherent_infidelity"
        means = (sums.T / max(began_s, 1e-9)).tolist()
        return {g: dict(zip(names, row, strict=True)) for g, row in zip(start, means, strict=True)}

    def played(self, pulses: Pulses) -> PlayedGates:
        """What the dots make of these pulses now. Faults that pass are left out."""
        return self._drifted(self._played_undrifted(pulses), self.clock.now_s())

    def _played_undrifted(self, pulses: Pulses) -> PlayedGates:
        dead = any(fault.kind == "dead_line" and fault.lasting for fault in self._settings.faults)
        chip = with_dead_line(self._device.chip) if dead else self._device.chip
        return PlayedGates.of(self._setup, chip, AWG_LIMITS[self._settings.awg], pulses)

    def _drifted(self, gates: PlayedGates, time_s: float) -> PlayedGates:
        if self._drift_seed is None:
            return gates
        dots = gates.chip.dots
        offset_mV = dots.detuning_offset_mV + drift_mV(self._drift_seed, time_s)
        return replace(
            gates, chip=replace(gates.chip, dots=dots.changed(detuning_offset_mV=offset_mV))
        )

    def _rng(self, stream: _Stream) -> np.random.Generator:
        fresh = self._iterations_done if stream in (_Stream.CHIP, _Stream.INSTRUMENTS) else 0
        return np.random.default_rng([self._seed, fresh, stream])
