"""How many shots the next iteration gets, and which design."""

from collections.abc import Mapping
from dataclasses import dataclass

from gsc_lab.calibration.repertoire import Repertoire
from gsc_lab.gates import ERROR_COUNT, INFIDELITY_PER_SQUARED_ERROR
from gsc_lab.inference.estimates import GateEstimate
from gsc_lab.protocol.design import Design, mixed
from gsc_lab.protocol.information import TYPICAL_READOUT, d2_times_n
from gsc_lab.settings import Setup

_AMPLIFY_BELOW = 4e-3
"""Repeated gates say up to four times as much per shot, but are ambiguous for larger errors."""
_SHOTS_PER_GATE_AT_FIRST = 3000
"""They resolve about 4e-3, enough for an error of some %. More would go to a pulse soon left."""
_FIRST_CHECK_FACTOR = 4
"""Enough to show that the error is still small, so that repeated gates can follow at once."""
_GAIN_PER_ITERATION = 6.0
"""More saves uploads, but spends shots on a pulse that the next step leaves behind."""
_SLOW_UPLOAD_SHOTS = 20_000
"""If an upload takes longer than these do, no iteration that leads to a step gets fewer."""
_GAIN_IF_SLOW, _MARGIN_IF_SLOW = 15.0, 2.5
"""The second aims below the target, since to miss it narrowly costs two more uploads."""
_COARSE_SHARE = 0.1
"""Of a check in one upload. Enough to tell a large error from its aliases in repeated gates."""
_BOUND_PER_UNCERTAINTY = 2.6
"""After a step: 1.7 if no error is seen, and 3.1 if one as large as the uncertainty is."""
_VERIFICATION_SHARE = 0.03
"""Enough to catch a last step that went wrong. More would be missing from the data for it."""
_LAST_STEP_FACTOR = 10
"""No step follows to mend the last one. More would only use up a generous budget."""
_NUISANCE_COST = 2.2
"""Monitors, nuisance parameters, wander and margin, against the design's own statistical error."""
_PAPER_ITERATIONS = 10
_PROBE_SHOTS_PER_GATE = 45_000
"""About a first iteration's shots for each of the 16 trials. Fewer give noisier slopes."""


@dataclass(frozen=True)
class Budget:
    setup: Setup
    repertoire: Repertoire
    spent: int
    iterations: int
    upload_s: float = 0.0

    @property
    def uploads_are_slow(self) -> bool:
        return self.upload_s > 1e-6 * self.setup.scanline.shot_period_us * _SLOW_UPLOAD_SHOTS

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

    def confirmation(self, earlier: Mapping[str, GateEstimate]) -> tuple[Design, int] | None:
        """Both designs in one upload, with all the shots that it takes to confirm good pulses."""
        coarse, fine = self.repertoire.coarse, self.repertoire.fine
        if not self.uploads_are_slow or fine is None or self.design(earlier) is not fine:
            return None
        if self.remaining // 2 < _SLOW_UPLOAD_SHOTS:
            # The coarse share would then be too few shots, and a large error could pass for small.
            return None
        design = mixed((coarse, _COARSE_SHARE), (fine, 1 - _COARSE_SHARE))
        shots = min(max(self._to_confirm(fine), _SLOW_UPLOAD_SHOTS), self.remaining // 2)
        return design, self._within_budget(int(shots))

    def shots(
        self, design: Design, expected: Mapping[str, GateEstimate] | None, only_checking: bool
    ) -> int:
        """Enough to shrink the uncertainty severalfold, and no more than the target needs.

        A run that is ``only_checking`` good pulses has no steps to take on the way there.
        """
        first = _SHOTS_PER_GATE_AT_FIRST * len(self.repertoire.tuned)
        gain, margin = _GAIN_PER_ITERATION, 1.0
        if self.uploads_are_slow:
            first = max(first, _SLOW_UPLOAD_SHOTS)
            gain, margin = (_GAIN_IF_SLOW, _MARGIN_IF_SLOW) if self._strides else (gain, margin)
        if expected is None:
            first *= _FIRST_CHECK_FACTOR if only_checking else 1
            return self._within_budget(min(first, self.remaining // 3))
        target = self.setup.loop.target_infidelity
        if max(gate.upper_95 for gate in expected.values()) < 0.95 * target:
            return min(self.verification, self.remaining)
        is_coarse_and_slow = self._strides and design is self.repertoire.coarse
        needs = [min(2 * self.spent, 3 * first) if is_coarse_and_slow else self.spent / 2]
        if only_checking and design is self.repertoire.fine:
            # Half is kept back, for the steps that an error would call for.
            needs.append(min(self._to_confirm(design) - self.spent, self.remaining // 2))
            return self._within_budget(int(max(*needs, first)))
        one_shot = self._uncertainty_of_one_shot(design)
        for gate in expected.values():
            lasting = gate.coherent_infidelity - gate.uncertainty
            at_target = max(target - 1.3 * lasting, target / 6) / _BOUND_PER_UNCERTAINTY
            goal = max(gate.uncertainty / gain, at_target / margin)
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

    @property
    def _strides(self) -> bool:
        """Five gates' iterations are large anyway. Larger ones only show up the model's faults."""
        return self.uploads_are_slow and len(self.repertoire.tuned) == 1

    def _uncertainty_of_one_shot(self, design: Design) -> float:
        tuned, prepared = self.repertoire.tuned, self.setup.prepared
        d2 = _NUISANCE_COST * d2_times_n(design, TYPICAL_READOUT, tuned, prepared)
        return INFIDELITY_PER_SQUARED_ERROR * ERROR_COUNT * d2

    def _to_confirm(self, design: Design) -> float:
        """The shots that bring the bound of a pulse with no error down to the target."""
        if not (target := self.setup.loop.target_infidelity):
            return self.remaining
        return self._uncertainty_of_one_shot(design) * _BOUND_PER_UNCERTAINTY / target

    def _within_budget(self, shots: int) -> int:
        """Rather one long measurement than two short ones, and always keep a verification."""
        reserve = max(self.verification, int(_VERIFICATION_SHARE * self.setup.loop.max_shots))
        iterations_left = self.setup.loop.max_iterations - self.iterations
        if self.remaining < 2 * reserve:
            return self.remaining
        room_for_two = (1.2 if self._strides else 2) * shots
        if self.spent and self.remaining - reserve < room_for_two:
            return self.remaining - reserve
        if self.spent and iterations_left == 2:
            return min(self.remaining - reserve, max(_LAST_STEP_FACTOR * shots, self.verification))
        return max(shots, self.verification)
