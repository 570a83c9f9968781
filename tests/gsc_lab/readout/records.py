"""Records drawn shot by shot from the physics of loading, decay and sensor noise."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from gsc_lab.protocol.named import shipped_design
from gsc_lab.protocol.trials import TrialPlan
from gsc_lab.readout.counts import count, read_group
from gsc_lab.readout.gradients import GradientMeter
from gsc_lab.scanline.layout import lay_out
from gsc_lab.settings import Setup
from gsc_lab.shots import (
    FIRST_PRECESSION_LABEL,
    FIRST_SETTING_LABEL,
    IS_TRIPLET,
    PRECESSION_TIMES_NS,
)
from gsc_lab.synthesis.shipped import shipped_gates
from instruments.models import AWG_LIMITS
from measurements.card.schema import load_card

SINGLET_V = np.array([-0.02, 0.01])
CONTRAST_V = np.array([[0.047], [-0.045]]) * [[1, 0.05], [0.05, 1]]
EVEN = (0.25, 0.25, 0.25, 0.25)
WINDOW_US = 4.0


@dataclass(frozen=True)
class Chip:
    widths: tuple[float, float] = (0.21, 0.21)
    """Of the singlet's and the triplet's peak, over the contrast."""
    t1_us: float = 200.0
    wrong_singlets: float = 0.001
    wrong_triplets: float = 0.001
    edge_ns: float = -0.3
    gradient_per_ns: float = 1.0

    def states(self, rng, labels, mix=EVEN):
        """Whether each qubit starts the window as a triplet. Settings' outcomes follow ``mix``."""
        known = labels < FIRST_PRECESSION_LABEL
        meant = IS_TRIPLET[np.where(known, labels, rng.choice(4, labels.size, p=mix))] == 1
        precessing = ~known & (labels < FIRST_SETTING_LABEL)
        times_ns = np.take(PRECESSION_TIMES_NS, labels[precessing] - FIRST_PRECESSION_LABEL)
        gradients = rng.normal(self.gradient_per_ns, 0.008, (times_ns.size, 2))
        turned = np.sin(gradients * (times_ns[:, None] + self.edge_ns) / 2) ** 2
        meant[precessing] = rng.random(turned.shape) < turned
        # Only references load a T+. A failed singlet is a T+, which no pulse moves.
        luck = rng.random(meant.shape)
        loads_triplet = meant & known[:, None]
        return np.where(
            loads_triplet, luck > self.wrong_triplets, meant | (luck < self.wrong_singlets)
        )

    def sense(self, rng, states):
        lived = states * np.minimum(rng.exponential(self.t1_us / WINDOW_US, states.shape), 1)
        # The noise of the time spent in each state adds up.
        noise = rng.normal(0, self.widths[1] * np.sqrt(lived))
        noise += rng.normal(0, self.widths[0] * np.sqrt(1 - lived))
        return SINGLET_V + lived @ CONTRAST_V.T + noise * CONTRAST_V.diagonal()

    def records(self, rng, labels, mix=EVEN):
        return self.sense(rng, self.states(rng, labels, mix))

    def fidelities(self, thresholds, shots=200_000):
        """True F+ and F−, shape (2, threshold), for thresholds between the true levels."""
        rng = np.random.default_rng(99)
        states = np.column_stack([np.arange(2 * shots) >= shots, rng.random(2 * shots) < 0.5])
        signals = np.linalg.solve(CONTRAST_V, (self.sense(rng, states) - SINGLET_V).T)[0]
        below = [
            np.searchsorted(np.sort(half), thresholds) / shots for half in np.split(signals, 2)
        ]
        return np.array([below[0], 1 - below[1]])


CHIPS = {
    "default": Chip(),
    "98 %": Chip((0.13, 0.2), 100, 0.005, 0.02),
    "95 %": Chip((0.24, 0.3), 60, 0.025, 0.05),
    "90 %, wide triplet": Chip((0.28, 0.45), 30, 0.05, 0.1),
    "90 %, wide singlet": Chip((0.44, 0.275), 30, 0.05, 0.1),
    "90 %, twice as wide": Chip((0.26, 0.52), 100, 0.05, 0.1),
    "short T1": Chip((0.2, 0.14), 10, 0.05, 0.1),
    "noiseless": Chip((0.002, 0.002), 30, 0.05, 0.1),
}


@cache
def meter():
    return GradientMeter(load_card(None))


@cache
def request(shots):
    return TrialPlan(
        (shipped_gates(),), shipped_design("joint").settings, shots, shots, "10"
    ).request()


def draw_labels(rng, shots):
    return lay_out(Setup(), AWG_LIMITS["AWG5014C"], request(shots), rng)[0].group_labels


def count_records(sensor_Vs, labels):
    return count([read_group(sensor_V, labels, meter()) for sensor_V in sensor_Vs], request(4000))
