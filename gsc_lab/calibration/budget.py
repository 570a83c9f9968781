"""How many shots the next iteration gets, and which design."""

from collections.abc import Mapping
from dataclasses import dataclass

from gsc_lab.calibration.repertoire import Repertoire
from gsc_lab.gates import ERROR_COUNT, INFIDELITY_PER_SQUARED_ERROR
from gsc_lab.inference.estimates import GateEstimate
from gsc_lab.protocol.design import Design
from gsc_lab.protocol.information import d2_times_n
from gsc_lab.settings import Setup

_AMPLIFY_BELOW = 4e-3
"""Repeated gates say up to four times as much per shot, but are ambiguous for larger errors."""
_SHOTS_PER_GATE_AT_FIRST = 3000
"""They resolve about 4e-3, enough for an error of some %. More would go to a pulse soon left."""
_FIRST_CHECK_FACTOR = 4
"""Enough to show that the error is still small, so that repeated gates can follow at once."""
_GAIN_PER_ITERATION = 6.0
"""More saves uploads, but spends shots on a pulse that the next step leaves behind."""
_BOUND_PER_UNCERTAINTY = 2.6
"""After a step: 1.7 if no error is seen, and 3.1 if one as large as the uncertainty is."""
_VERIFICATION_SHARE = 0.03
"""Enough to catch a last step that went wrong. More would be missing from the data for it."""
_NUISANCE_COST = 2.2
"""Monitors, nuisance parameters, wander and margin, against the design's own statistical error."""
_TYPICAL_READOUT = (0.98, 0.98)
"""Only for planning the shots: the counts, not this, set the bound."""
_PAPER_ITERATIONS = 10
_PROBE_SHOTS_PER_GATE = 45_000
"""About a first iteration's shots for each of the 16 trials. Fewer give noisier slopes."""


@dataclass(frozen=True)
class Budget:
    setup: Setup
    repertoire: Repertoire
    spent: int
    iterations: int

    @property
    def remaining(self) -> int:
        return self.setup.loop.max_shots - self.spent

    @property
    def smallest(self) -> int:
        """Fewer shots than this are not worth an upload."""
        return max(self.setup.scanline.shots, 1900)

    @property
    def verification(self) -> int:
        """The last pulse is mostly known from the data before it, but it has to be played."""
        return max(self.smallest + self.setup.scanline.shots, int(_VERIFICATION_SHARE * self.spent))

    @property
    def exhausted(self) -> bool:
        return self.remaining < self.smallest or self.iterations >= self.setup.loop.max_iterations

    def design(self, expected: Mapping[str, GateEstimate] | None) -> Design:
        small = expected and max(gate.upper_95 for gate in expected.values()) < _AMPLIFY_BELOW
        return self.repertoire.fine if small and self.repertoire.fine else self.repertoire.coarse

    def shots(
        self, design: Design, expected: Mapping[str, GateEstimate] | None, only_checking: bool
    ) -> int:
        """Enough to shrink the uncertainty severalfold, and no more than the target needs.

        A run that is ``only_checking`` good pulses has no steps to take on the way there.
        """
        first = _SHOTS_PER_GATE_AT_FIRST * len(self.repertoire.tuned)
        if expected is None:
            first *= _FIRST_CHECK_FACTOR if only_checking else 1
            return self._within_budget(min(first, self.remaining // 3))
        target = self.setup.loop.target_infidelity
        if max(gate.upper_95 for gate in expected.values()) < 0.95 * target:
            return min(self.verification, self.remaining)
        needs = [self.spent / 2]
        tuned, prepared = self.repertoire.tuned, self.setup.prepared
        d2 = _NUISANCE_COST * d2_times_n(design, _TYPICAL_READOUT, tuned, prepared)
        one_shot = INFIDELITY_PER_SQUARED_ERROR * ERROR_COUNT * d2
        if only_checking and design is self.repertoire.fine:
            enough = one_shot * _BOUND_PER_UNCERTAINTY / target if target else self.remaining
            # Half is kept back, for the steps that an error would call for.
            needs.append(min(enough - self.spent, self.remaining // 2))
            return self._within_budget(int(max(*needs, first)))
        for gate in expected.values():
            lasting = gate.coherent_infidelity - gate.uncertainty
            at_target = max(target - 1.3 * lasting, target / 6) / _BOUND_PER_UNCERTAINTY
            goal = max(gate.uncertainty / _GAIN_PER_ITERATION, at_target)
            needs.append(one_shot * (1 / goal - 1 / gate.uncertainty))
        return self._within_budget(int(min(max(*needs, first), 5 * self.spent)))

    def probe_shots(self) -> int:
        """For the 15 useful directions; 0 if too little would be left to use what they show."""
        shots = min(_PROBE_SHOTS_PER_GATE * len(self.repertoire.tuned), self.remaining // 4)
        shots = max(shots, self.remaining // 10)
        affordable = shots >= (ERROR_COUNT + 1) * self.setup.scanline.shots
        return shots if affordable and self.iterations + 3 <= self.setup.loop.max_iterations else 0

    def even_share(self) -> int:
        """The paper spreads its shots evenly over ten iterations."""
        left = min(_PAPER_ITERATIONS, self.setup.loop.max_iterations) - self.iterations
        return self.remaining // max(left, 1)

    def _within_budget(self, shots: int) -> int:
        """Rather one long measurement than two short ones, and always keep a verification."""
        reserve = max(self.verification, int(_VERIFICATION_SHARE * self.setup.loop.max_shots))
        iterations_left = self.setup.loop.max_iterations - self.iterations
        if self.remaining < 2 * reserve:
            return self.remaining
        if self.spent and (iterations_left == 2 or self.remaining - reserve < 2 * shots):
            return self.remaining - reserve
        return max(shots, self.verification)
