"""The numbers that are fitted, as one vector, and what is believed of them before any count.

The dots see ε = readout + (1 + X) C u, with C the card's wiring and u the lines' voltages. X has no
diagonal, because the qubits cannot tell a detuning's gain from its ε0, nor its offset from its J0.
With x = ε over the card's ε0,

    J = exp(level + slope x + bend x²) + residual.

Flipping all spins and all gradients changes no count, so b23 keeps the card's sign.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gsc_lab.apparatus.settings import Apparatus
from gsc_lab.characterization.lines import FIRST_ECHO, LAG, LOG_POLES, LOG_RISE, LineForm
from gsc_lab.model.edges import edge_of
from gsc_lab.model.noise import density_mV2_per_GHz
from gsc_lab.model.time_steps import TimeSteps
from gsc_lab.values import QUBITS, Floats

LEVEL, SLOPE, BEND, RESIDUAL, GRADIENT = (slice(3 * n, 3 * n + 3) for n in range(5))
CROSSTALK, COUPLING = slice(15, 21), 21
LOG_CHARGE_NOISE, LOG_HYPERFINE_NOISE, LOG_FAST_NOISE = 22, slice(23, 26), 26
"""Of mV, rad/ns and mV²/GHz. Fast noise is taken as white."""
WRONG_LOADS, FIRST_LINE = slice(27, 33), 33
"""The chances of T0, T+ and T− in place of qubit 1's singlet, then of qubit 2's."""
OFF_DIAGONAL = ~np.eye(3, dtype=bool)

_LEAST_NOISE = (1e-3, 4e-3, 2e-6)
"""A card that states no noise still gets a prior that can find some."""
_EDGE_ECHO_SIGMA, _ECHO_SIGMA, _TAIL_SIGMA = 0.02, 0.008, 0.015
"""Wider priors would follow worse lines, and let more shot noise into the predistortion."""


@dataclass(frozen=True, eq=False)
class Unknowns:
    apparatus: Apparatus

    @cached_property
    def form(self) -> LineForm:
        model, rise_time_ns = self.apparatus.model, float(self._rise_times_ns.mean())
        lines = [(rise_time_ns, 0.0)]
        steps = TimeSteps.converged(1 / model.sample_rate_GHz, lines, model.gradients_per_ns)
        return LineForm(steps, rise_time_ns)

    @property
    def size(self) -> int:
        return FIRST_LINE + len(self.apparatus.wiring.lines) * self.form.tails.stop

    @property
    def gate_GHz(self) -> float:
        """Where gates feel the fast noise most."""
        return float(np.abs(self.apparatus.model.gradients_per_ns)[QUBITS].mean() / (2 * np.pi))

    def lines(self, vector: Floats) -> Floats:
        """A view of the shape (line, value)."""
        return vector[FIRST_LINE : self.size].reshape(-1, self.form.tails.stop)

    def prior(self) -> tuple[Floats, Floats]:
        """Centres and σ. Each σ is about as far as a rough card may be off."""
        model, form = self.apparatus.model, self.form
        gradients, gradient_sigmas = np.array(model.gradients_per_ns), np.full(3, 0.03)
        gradient_sigmas[1] = 0.25 * abs(gradients[1]) + 0.1
        charge, hyperfine, fast = _LEAST_NOISE
        centre, sigmas = np.zeros((2, self.size))
        for place, value, sigma in (
            (LEVEL, np.log(model.each_pair("j0_per_ns")), 1.0),
            (SLOPE, 1, 0.3),
            (BEND, model.exchange_bend, 0.02),
            (RESIDUAL, model.residual_exchange_per_ns, [0.02, 0.005, 0.02]),
            (GRADIENT, gradients, gradient_sigmas),
            (CROSSTALK, 0, 0.04),
            (COUPLING, model.capacitive_coupling_ns, 2e-3),
            (LOG_CHARGE_NOISE, np.log(max(model.quasistatic_charge_noise_uV / 1e3, charge)), 0.7),
            (LOG_HYPERFINE_NOISE, np.log(np.maximum(model.hyperfine_noise_per_ns, hyperfine)), 1),
            (LOG_FAST_NOISE, np.log(max(density_mV2_per_GHz(model, self.gate_GHz), fast)), 1),
            (WRONG_LOADS, 0.007, 0.015),
        ):
            centre[place], sigmas[place] = value, sigma
        lines, line_sigmas = self.lines(centre), self.lines(sigmas)
        lines[:, LOG_RISE], lines[:, LOG_POLES] = np.log(self._rise_times_ns), np.log(4)
        lines[:, LAG] = self.apparatus.wiring.delays(model.sample_rate_GHz)[1]
        line_sigmas[:, :FIRST_ECHO] = 0.35, 0.35, 0.5
        in_edge = form.echo_times_ns < 2 * form.rise_time_ns
        line_sigmas[:, form.echoes] = np.where(in_edge, _EDGE_ECHO_SIGMA, _ECHO_SIGMA)
        line_sigmas[:, form.tails] = _TAIL_SIGMA
        return centre, sigmas

    def mixing(self, vector: Floats) -> Floats:
        """1 + X."""
        mixing = np.eye(3)
        mixing[OFF_DIAGONAL] = vector[CROSSTALK]
        return mixing

    def exchange(self, vector: Floats, seen_mV: Floats) -> tuple[Floats, Floats, Floats]:
        """x, J less its residual, and J's slope per mV. Beyond a bend's turn, J is held."""
        eps0_mV = self.apparatus.model.each_pair("eps0_mV").astype(seen_mV.dtype)
        level, slope, bend = (vector[part].astype(seen_mV.dtype) for part in (LEVEL, SLOPE, BEND))
        turn = np.abs(slope) / np.maximum(2 * np.abs(bend), 1e-6)
        x = np.clip(
            seen_mV / eps0_mV, np.where(bend > 0, -turn, -np.inf), np.where(bend < 0, turn, np.inf)
        )
        tunable = np.exp(np.minimum(level + x * (slope + bend * x), 20))
        return x, tunable, tunable * (slope + 2 * bend * x) / eps0_mV

    @property
    def _rise_times_ns(self) -> Floats:
        model = self.apparatus.model
        return np.array([edge_of(line.response(model))[1] for line in self.apparatus.wiring.lines])
