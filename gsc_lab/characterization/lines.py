"""A form for a line's step response that can follow shapes that nobody thought of.

The samples u first lose their tails, v = u − Σ_m tail_m · (u high-passed with the time τ_m). Each
step of v then arrives as

    s(t) = E(t) + Σ_k echo_k [E(t − t_k) − E(t)],    E(t) = P(n, (t − lag) / τ),

where P is the regularised gamma function: the edge of n equal poles, from a single one to a
Gaussian. The echoes lie half a rise time apart. Early ones reshape the edge, and later ones make up
reflections. The tails' times rise by equal factors, so their sum also follows a power law.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammainc, gammaincinv

from gsc_lab.model.time_steps import TimeSteps
from gsc_lab.values import Floats

TAIL_TIMES_NS = np.geomspace(4, 1000, 7)
"""Faster tails are made of echoes. Slower ones outlast a shot, and so cannot be told from gain."""
_LATEST_ECHO_NS = 24.0
"""From the end of 2.5 m of cable. Each further nanosecond adds unknowns that cost shots."""
_MOST_ECHOES = 40
LEAD_NS = 2.0
"""All lines are taken to lag this much more, so that an early one still follows its cause."""
LOG_RISE, LOG_POLES, LAG, FIRST_ECHO = range(4)
_NUDGE = 1e-4


@dataclass(frozen=True, eq=False)
class LineForm:
    """A line's ``values`` are ln of its rise time, ln n, its lag in ns, echoes and tails."""

    steps: TimeSteps
    rise_time_ns: float
    """What the card expects."""

    @cached_property
    def echo_times_ns(self) -> Floats:
        spacing_ns = max(self.rise_time_ns / 2, _LATEST_ECHO_NS / _MOST_ECHOES)
        return np.arange(spacing_ns, _LATEST_ECHO_NS + spacing_ns / 2, spacing_ns)

    @property
    def echoes(self) -> slice:
        return slice(FIRST_ECHO, FIRST_ECHO + self.echo_times_ns.size)

    @property
    def tails(self) -> slice:
        return slice(self.echoes.stop, self.echoes.stop + TAIL_TIMES_NS.size)

    @property
    def settling(self) -> int:
        """Samples from the end of a pulse until its edge has arrived."""
        return int(np.ceil((LEAD_NS + 1 + 3 * self.rise_time_ns) / self.steps.sample_ns))

    @property
    def memory(self) -> int:
        """Samples until its last echo has."""
        return self.settling + int(np.ceil(_LATEST_ECHO_NS / self.steps.sample_ns))

    @property
    def decays(self) -> Floats:
        """What is left of each tail after one sample."""
        return np.exp(-self.steps.sample_ns / TAIL_TIMES_NS)

    def taps(self, values: Floats) -> tuple[Floats, Floats]:
        """[earlier sample, step]: v's weights, the earliest first. Then their slopes."""
        lags_ns = self.steps.sample_ns * np.arange(self.memory)[:, None] + self.steps.nodes_ns
        shares, slopes = self._arrived(values, lags_ns - LEAD_NS)
        shares[-1], slopes[-1] = 1, 0
        return np.diff(shares, axis=0, prepend=0)[::-1], np.diff(slopes, axis=0, prepend=0)[::-1]

    def step_response(self, values: Floats, times_ns: Floats) -> tuple[Floats, Floats]:
        """With its tails but not its lag, and its slopes along all ``values``."""
        own, sample_ns = np.where(np.arange(values.size) == LAG, 0, values), self.steps.sample_ns
        # A tail is a staircase. Of its steps, only the latest have yet to arrive in full.
        latest = np.floor(times_ns / sample_ns).astype(int)[:, None] - np.arange(self.memory)
        shares, slopes = self._arrived(own, times_ns[:, None] - sample_ns * latest)
        shares[:, -1], slopes[:, -1], slopes[..., LAG] = 1, 0, 0
        weights, weight_slopes = (np.diff(each, axis=1, prepend=0) for each in (shares, slopes))
        missing = np.where(latest[..., None] < 0, 0, self.decays ** np.abs(latest[..., None]))
        levels = (latest >= 0) - missing @ values[self.tails]
        by_edge = np.einsum("tl,tlv->tv", levels, weight_slopes)
        by_tail = -np.einsum("tl,tlm->tm", weights, missing)
        return np.sum(weights * levels, axis=1), np.hstack([by_edge, by_tail])

    @property
    def table_times_ns(self) -> Floats:
        """Fine through the edge, where a table's corners would matter, and then ever coarser."""
        edge_ns, echoes_ns = (
            samples * self.steps.sample_ns for samples in (self.settling, self.memory)
        )
        parts = np.arange(0, edge_ns, 0.02), np.arange(edge_ns, echoes_ns, 0.05)
        return np.unique(
            np.concatenate([*parts, np.geomspace(echoes_ns, 16 * TAIL_TIMES_NS[-1], 110)]).round(3)
        )

    def _arrived(self, values: Floats, times_ns: Floats) -> tuple[Floats, Floats]:
        echoes = values[self.echoes]
        weights, late_ns = np.append(1 - echoes.sum(), echoes), np.append(0, self.echo_times_ns)
        nudged = values[:FIRST_ECHO] + _NUDGE * np.eye(FIRST_ECHO + 1, FIRST_ECHO, -1)
        edges = np.array([_edge(each, times_ns[..., None] - late_ns) for each in nudged])
        shares = edges @ weights
        by_shape = np.moveaxis(shares[1:] - shares[0], 0, -1) / _NUDGE
        return shares[0], np.concatenate([by_shape, edges[0, ..., 1:] - edges[0, ..., :1]], axis=-1)


def _edge(shape: Floats, times_ns: Floats) -> Floats:
    log_rise, log_poles, lag_ns = shape
    poles = np.exp(log_poles)
    per_ns = np.ptp(gammaincinv(poles, [0.1, 0.9])) / np.exp(log_rise)
    reduced = per_ns * (times_ns - lag_ns)
    shares = 1.0 * (reduced > 0)
    rising = (reduced > 0) & (reduced < poles + 6 * np.sqrt(poles) + 12)
    shares[rising] = gammainc(poles, reduced[rising])
    return shares
