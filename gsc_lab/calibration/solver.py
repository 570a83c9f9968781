"""The loop: step, measure, judge."""

import time
from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import replace

from gsc_lab.calibration.budget import Budget
from gsc_lab.calibration.probes import paper_step, sample_probes, useful_probes
from gsc_lab.calibration.repertoire import Repertoire
from gsc_lab.calibration.step import damped_step
from gsc_lab.calibration.verdict import verdict
from gsc_lab.errors import CalibrationFailed
from gsc_lab.inference.estimates import GateEstimate
from gsc_lab.inference.tracker import Tracker
from gsc_lab.protocol.design import Design
from gsc_lab.records import Iteration, Outcome, Verdict
from gsc_lab.scanline.layout import fewest_shots
from gsc_lab.settings import Setup
from gsc_lab.shots import Device, Incident, OutOfShots, Request, Spent
from gsc_lab.values import Pulses

_CAUTION_PER_REJECTION = 10.0
_MAX_PROBINGS = 2
_WORTH_PROBING = (2e-3, 0.35)
"""Below, probes cost more than they gain. Above, something is broken."""


class Solver:
    """``history`` takes the iterations of an interrupted run, and is all that resuming needs.

    ``earlier`` has what another run knew of ``pulses``.
    """

    def __init__(
        self,
        setup: Setup,
        device: Device,
        pulses: Pulses,
        history: Iterable[Iteration] = (),
        earlier: Mapping[str, GateEstimate] | None = None,
    ) -> None:
        self.setup, self._device = setup, device
        self._repertoire = Repertoire.of(setup)
        self._start = {gate: pulses[gate] for gate in self._repertoire.gates}
        self._tracker = Tracker(setup, self._repertoire.gates, self._repertoire.tuned, earlier)
        self.history: list[Iteration] = []
        self._unfinished: tuple[Spent, tuple[Incident, ...]] = Spent(), ()
        self._out_of_shots = False
        self._failure: Verdict | None = None
        for iteration in history:
            self._tracker.update(iteration.request, iteration.counts)
            self.history.append(replace(iteration, shots=None))

    @property
    def spent(self) -> Spent:
        return sum((iteration.spent for iteration in self.history), self._unfinished[0])

    @property
    def verdict(self) -> Verdict | None:
        """None while there is more to do."""
        out_of_budget = self._out_of_shots or self._budget().exhausted
        return self._failure or verdict(self.setup, self.history, out_of_budget)

    def rebudget(self, setup: Setup) -> None:
        """Take new limits and a new target, under which a run that had ended may go on."""
        self.setup, self._out_of_shots = setup, False

    def step(self) -> Iteration | None:
        """One iteration. None if the run has ended instead; ``verdict`` then says why."""
        if self.verdict:
            return None
        began = time.perf_counter()
        design, request = self.next_request()
        try:
            measurement = self._device.measure(request)
        except OutOfShots:
            self._out_of_shots = True
            return None
        except CalibrationFailed as failure:
            self._failure = Verdict("failed", str(failure))
            return None
        finally:
            spent, incidents = self._device.settle_accounts()
            self._unfinished = self._unfinished[0] + spent, self._unfinished[1] + incidents
        # On a copy, so that Ctrl-C in a notebook leaves the solver as it was.
        tracker = copy(self._tracker)
        judgement = tracker.update(request, measurement.counts)
        waited_s = spent.upload_time_s + spent.acquire_time_s
        spent, incidents = self._unfinished
        iteration = Iteration(
            number=len(self.history) + 1,
            design=design.name,
            request=request,
            counts=measurement.counts,
            judgement=judgement,
            spent=replace(spent, compute_time_s=time.perf_counter() - began - waited_s),
            incidents=incidents,
            shots=measurement.shots,
        )
        self._tracker, self._unfinished = tracker, (Spent(), ())
        self.history.append(replace(iteration, shots=None))
        return iteration

    def outcome(self, otherwise: Verdict) -> Outcome:
        """Where things stand, under the verdict ``otherwise`` if the loop has none of its own."""
        ending, late = self.verdict or otherwise, self._unfinished[1]
        if not self.history:
            return Outcome(ending, 0, None, {}, {}, self.spent, late)
        latest = self.history[-1].judgement
        pulses = self.history[latest.best_iteration - 1].pulses
        return Outcome(
            ending,
            len(self.history),
            latest.best_iteration,
            pulses,
            latest.best_estimates,
            self.spent,
            late,
        )

    def next_request(self) -> tuple[Design, Request]:
        budget, loop, belief = self._budget(), self.setup.loop, self._tracker.belief
        by_sample = loop.probes_every_sample
        pulses = self._device.playable({**self._start, **self._stepped(by_sample)})
        tuned = {gate: pulses[gate] for gate in self._repertoire.tuned}
        expected = None
        if belief is not None and not by_sample:
            expected = self._tracker.assess(tuned)
        design, probes = budget.design(expected), []
        if by_sample:
            shots = budget.even_share()
            if shots < budget.remaining and not self._only_checking:
                probes = sample_probes(self.setup.believed, tuned)
        elif self._needs_probes() and budget.probe_shots():
            design, shots = self._repertoire.coarse, budget.probe_shots()
            probes = useful_probes(belief.model if belief else self.setup.believed, tuned)
        else:
            shots = budget.shots(design, expected, self._only_checking)
        fewest = fewest_shots(1 + len(probes), len(design.settings), self.setup.scanline)
        if 2 * fewest > budget.remaining:
            probes = []
        trials = (pulses, *({**pulses, **self._device.playable(probe)} for probe in probes))
        return design, Request(
            trials, design.settings, shots, budget.remaining, self.setup.prepared
        )

    @property
    def _only_checking(self) -> bool:
        """Whether every pulse is expected to stay as it is."""
        tracker = self._tracker
        return len(tracker.hold.gates if self.history else tracker.earlier) == len(tracker.tuned)

    def _budget(self) -> Budget:
        return Budget(self.setup, self._repertoire, self.spent.shots, len(self.history))

    def _stepped(self, by_sample: bool) -> Pulses:
        """From the last accepted pulses, with more damping for each recent rejection."""
        tracker = self._tracker
        if tracker.belief is None:
            return {}
        caution = 1.0
        for iteration in self.history:
            factor = 0.5 if iteration.judgement.accepted else _CAUTION_PER_REJECTION
            caution = max(1.0, caution * factor)
        latest = self.history[-1]
        base = latest.number if latest.judgement.accepted else latest.judgement.best_iteration
        if not by_sample:
            pulses = tracker.played[base - 1]
            return damped_step(tracker.belief, pulses, tracker.gauge, caution, tracker.hold)
        probed = self.history[base - 1]
        if len(probed.request.trials) == 1:
            return probed.pulses
        stepped = paper_step(self.setup.believed, probed, tracker.gates, tracker.tuned, caution)
        return {gate: pulse for gate, pulse in stepped.items() if gate not in tracker.hold.gates}

    def _needs_probes(self) -> bool:
        """At the start if the Jacobian is to be measured, and when a step went astray."""
        if not self.history:
            return self.setup.loop.jacobian == "measured"
        if self._only_checking:
            return False
        probed = [len(iteration.request.trials) > 1 for iteration in self.history]
        if len(self.history) < 2 or any(probed[-2:]) or sum(probed) >= _MAX_PROBINGS:
            return False
        before, after = (
            max(gate.coherent_infidelity - gate.uncertainty for gate in estimates.values())
            for estimates in (
                self.history[-2].judgement.best_estimates,
                self.history[-1].judgement.estimates,
            )
        )
        latest = self.history[-1].judgement
        astray = not (latest.predicted and latest.accepted)
        return astray and max(_WORTH_PROBING[0], before / 2) < after < _WORTH_PROBING[1]
