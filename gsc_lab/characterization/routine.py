"""Rounds of ever longer probes, each chosen by the fit to all rounds before it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gsc_lab.characterization.choice import chosen_probes, exchange_scans, first_probes
from gsc_lab.characterization.faults import named_fault
from gsc_lab.characterization.findings import Findings, Measured, findings_of
from gsc_lab.characterization.fit import Round
from gsc_lab.characterization.fitted import fitted_setup
from gsc_lab.characterization.knowledge import Knowledge
from gsc_lab.characterization.probes import Probes
from gsc_lab.characterization.unknowns import Unknowns
from gsc_lab.characterization.verdict import final_verdict, is_usable
from gsc_lab.errors import BadInput
from gsc_lab.model.edges import edge_of
from gsc_lab.protocol.trials import TrialPlan
from gsc_lab.routine import Iteration, Routine, Verdict
from gsc_lab.settings import Setup
from gsc_lab.shots import Counts
from gsc_lab.units import MHZ_PER_RAD_NS
from gsc_lab.values import Pulse
from instruments.awg import AwgLimits

ROUNDS = (
    (0, 240, 0.07),
    (14, 150, 0.06),
    (26, 200, 0.1),
    (40, 200, 0.2),
    (50, 200, 0.26),
    (50, 200, 0.31),
)
"""The longest probe in ns, how many there are, and the share of the shots.

Each round narrows the fit enough for the next one's phases not to wrap. Fewer would save uploads.
"""
FEWEST_SHOTS = 100_000
_CALIBRATIONS = 2
"""Each costs as much time in the fit as all rounds of probes together."""
_COUNTED_SHARE = 0.86
"""Of the shots. The rest go to the rack's references and monitors."""


@dataclass(frozen=True)
class Nothing:
    """The card says all that this routine needs."""


class Characterization(Routine):
    name, task_type, plan_type, judgement_type = "characterize", Nothing, Probes, Findings

    @cached_property
    def knowledge(self) -> Knowledge:
        return Knowledge.before_any_count(Unknowns(self.setup_after(())))

    def setup_after(self, history: Sequence[Iteration]) -> Setup:
        """Without predistortion, since it is the lines themselves that are measured."""
        model, wiring = self.setup.model, self.setup.wiring
        lines = tuple(
            line.model_copy(
                update={"step_response": None, "rise_time_ns": edge_of(line.response(model))[1]}
            )
            for line in wiring.lines
        )
        return self.setup.model_copy(update={"wiring": wiring.model_copy(update={"lines": lines})})

    def starting_gates(self) -> tuple[dict[str, Pulse], tuple[str, ...]]:
        if self.setup.loop.max_shots < FEWEST_SHOTS:
            raise BadInput(
                f"Measuring a chip's model takes a loop.max_shots of {FEWEST_SHOTS:,} or more."
            )
        return {}, ()

    def plan(
        self, history: Sequence[Iteration], shots: int, limits: AwgLimits
    ) -> tuple[str, Probes]:
        done, left = len(history), self.setup.loop.max_shots - shots
        index, known = min(done, len(ROUNDS) - 1), self.knowledge
        longest_ns, count, share = ROUNDS[index]
        counted = _COUNTED_SHARE * left * share / sum(later for *_, later in ROUNDS[index:])
        rng = np.random.default_rng(done)
        if not done:
            return "first probes", first_probes(self.setup, count, rng).sharing(counted, left)
        probes = chosen_probes(known, longest_ns, count, max(1, int(counted / count)), rng)
        if index == len(ROUNDS) - 1:
            probes += exchange_scans(known, probes.waveforms_mV.shape[1])
        return f"probes of up to {longest_ns} ns", probes.sharing(counted, left)

    def judge(self, plan: Probes, counts: Counts) -> Findings:
        self.knowledge = self.knowledge.after(Round.of(self.knowledge.unknowns, plan, counts))
        return findings_of(self.knowledge)

    def verdict(
        self, history: Sequence[Iteration], shots: int, out_of_shots: bool = False
    ) -> Verdict | None:
        if history and (cause := named_fault(self.setup, history)):
            return Verdict("failed", cause)
        if len(history) >= len(ROUNDS):
            return final_verdict(self.setup, history)
        if out_of_shots or self.setup.loop.max_shots - shots < 10 * self.setup.scanline.shots:
            return Verdict(
                "failed",
                "Faults used up the shots before the model was measured. Raise loop.max_shots.",
            )
        return None

    def result(self, history: Sequence[Iteration]) -> Measured | None:
        return Measured(history[-1].judgement.values, history[-1].counts) if history else None

    def fitted(self, history: Sequence[Iteration]) -> Setup | None:
        if not is_usable(self.setup, history):
            return None
        return self.fitted_by(history[-1].judgement)

    def fitted_by(self, findings: Findings) -> Setup:
        return fitted_setup(self.setup, findings.values, findings.curves)

    def include(self, calibrations: Sequence[tuple[Setup, TrialPlan, Counts]]) -> None:
        """The counts of the longest of these enter the next fit."""
        longest = sorted(calibrations, key=lambda each: each[2].settings[0].sum())[-_CALIBRATIONS:]
        unknowns, idle_mV = self.knowledge.unknowns, self.setup.model.idle_mV
        rounds = (
            Round.of(unknowns, Probes.of_gates(plan, idle_mV), counts, setup)
            for setup, plan, counts in longest
        )
        self.knowledge = self.knowledge.including(*rounds)

    def later_plans(self, first: Probes) -> list[tuple[str, Probes]]:
        """The longest probes, at the corners of the range."""
        corners_mV = np.array(np.meshgrid(*[self.setup.model.detuning_range_mV] * 3)).T.reshape(
            -1, 1, 3
        )
        samples = np.full(len(corners_mV), self.setup.samples(ROUNDS[-1][0]))
        waveforms_mV, waits = np.repeat(corners_mV, samples[0], axis=1), 18 * samples
        return [
            (
                "longest probes",
                replace(
                    first[: len(samples)], waveforms_mV=waveforms_mV, samples=samples, waits=waits
                ),
            )
        ]

    def figures(self, iteration: Iteration) -> dict[str, float]:
        return {"misfit": iteration.judgement.misfit}

    def remarks(self, iteration: Iteration) -> list[str]:
        findings = iteration.judgement
        (_, b23, _), (_, error, _) = findings.values.gradients_per_ns * MHZ_PER_RAD_NS
        return [
            f"b23 {b23:.0f} ± {error:.0f} MHz",
            f"χ² per degree of freedom {findings.misfit:.2f}",
        ]
