"""A design's settings, played with one or more sets of pulses."""

from dataclasses import dataclass

from gsc_lab.model.frame import Prepared
from gsc_lab.protocol.design import Setting
from gsc_lab.shots import Request, Shot
from gsc_lab.values import Brief, Pulses


@dataclass(frozen=True, eq=False, repr=False)
class TrialPlan(Brief):
    """Measure ``settings`` with each set of pulses in ``trials``, in about ``shots`` shots."""

    trials: tuple[Pulses, ...]
    """Those after the first are probes."""
    settings: tuple[Setting, ...]
    shots: int
    allowance: int
    """The most that may be spent, repeats after a fault included."""
    prepared: Prepared
    """The basis state that the settings are taken to start from, and that reads SS."""

    @property
    def pulses(self) -> Pulses:
        return self.trials[0]

    def request(self) -> Request:
        shots = [
            Shot([pulses[gate] for gate in setting.gates], name=" ".join(setting.gates))
            for pulses in self.trials
            for setting in self.settings
        ]
        shares = [setting.share for setting in self.settings] * len(self.trials)
        return Request(shots, None, self.shots, shares, len(self.trials), self.allowance)
