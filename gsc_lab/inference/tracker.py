"""Turns each iteration's counts into a judgement. The same counts always give the same one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from gsc_lab.gates import ERROR_COUNT, INFIDELITY_PER_SQUARED_ERROR, error_infidelity
from gsc_lab.inference.assessment import assess, gauge_projector, without_allowances, without_gauge
from gsc_lab.inference.belief import Belief, Observation, Posterior
from gsc_lab.inference.estimates import GateEstimate
from gsc_lab.inference.fitted_model import FittedModel, fitted_model
from gsc_lab.inference.forward import Data
from gsc_lab.inference.holding import Hold
from gsc_lab.inference.likelihood import Health, maximum_likelihood
from gsc_lab.inference.linear import syndrome
from gsc_lab.inference.noise_offsets import GateNoise
from gsc_lab.inference.wrong_loads import WrongLoads
from gsc_lab.model.exchange import idle_tilts_rad
from gsc_lab.model.gate_terms import gate_error
from gsc_lab.model.knobs import stubborn_errors
from gsc_lab.model.mismatch import MISMATCH_COUNT, Family
from gsc_lab.model.parameters import Model
from gsc_lab.model.wander import wander
from gsc_lab.protocol.trials import TrialPlan
from gsc_lab.settings import Setup
from gsc_lab.shots import Counts
from gsc_lab.values import QUBITS, Brief, Floats, Pulses

_TUNED_SIGMA = 0.1
_FIXED_SIGMA = 0.02
"""These two priors only steady each fit. The belief gets the likelihood without them."""
_AS_MODELLED = 1e-4
"""A rotation that the model finds this good was not tuned to a chip that differs from it."""
_MEASURED_SLOPE_ERROR = 0.3
"""With a measured Jacobian the model's is trusted no better than this, so the probes decide."""
_REJECTION_SIGMAS = 3.0
"""Noise then rejects one harmless step in 700. More would let worse steps stand."""
_MISPREDICTION_P_VALUE = 1e-3
"""A miss can call for probes, which cost many shots, so chance should seldom pass for one."""


@dataclass(frozen=True, eq=False, repr=False)
class Judgement(Brief):
    """What the counts up to and including one iteration say."""

    estimates: dict[str, GateEstimate]
    """Of the tuned gates, as played in this iteration."""
    health: Health
    syndrome: float
    """The mean of |R − R₀|."""
    accepted: bool
    """False if the step to these pulses made things clearly worse."""
    predicted: bool
    """Whether that step did what was expected of it."""
    best_iteration: int
    """Whose pulses would be exported now."""
    best_estimates: dict[str, GateEstimate]
    fixed_gate_infidelities: dict[str, float]
    """What the counts show of the other gates' coherent error, beyond what J23 causes."""
    chances: Floats | None = None
    """[setting, outcome], from the fit to this iteration's own counts."""
    model: FittedModel | None = None
    """Older archives hold neither of these two."""


def trial_data(plan: TrialPlan, counts: Counts, trial: int = 0) -> Data:
    measured = counts.settings[trial], counts.references, counts.readout.fidelities
    return Data(plan.settings, *measured, plan.prepared)


class Tracker:
    """``gates`` lists the ``tuned`` ones first. A shallow copy is an independent tracker.

    ``earlier`` has what another run knew of the starting pulses.
    """

    def __init__(
        self,
        setup: Setup,
        gates: tuple[str, ...],
        tuned: tuple[str, ...],
        earlier: Mapping[str, GateEstimate] | None = None,
    ) -> None:
        self._setup, self.gates, self.tuned = setup, gates, tuned
        self.earlier = {gate: each for gate, each in (earlier or {}).items() if gate in tuned}
        self.hold = Hold({})
        self.gauge = gauge_projector(gates, len(tuned))
        self.belief: Belief | None = None
        self.played: tuple[Pulses, ...] = ()
        """The tuned gates' pulses in each iteration."""
        self._observations: tuple[Observation, ...] = ()
        self._healths: tuple[Health, ...] = ()
        self._rejected: frozenset[int] = frozenset()
        self._gradients = np.empty((0, 2))
        self._best = 0

    def update(self, plan: TrialPlan, counts: Counts) -> Judgement:
        loop, scanline = self._setup.loop, self._setup.scanline
        family = self._family(counts, plan.pulses)
        mismatch = self.belief.mismatch if self.belief else np.zeros(MISMATCH_COUNT)
        model = family.model(mismatch)
        noise, loads = GateNoise(model, plan.pulses), WrongLoads(model, plan.pulses)
        time_ms = 1e-3 * scanline.shot_period_us * counts.settings.sum()
        shifts = wander(model, plan.pulses, self.gates, time_ms / scanline.lock_time_ms)
        fixed = self._fixed_errors(model, plan.pulses)

        # Probes of single samples are too faint to fit one by one.
        fitted = plan.trials[: 1 if loop.probes_every_sample else None]
        trials = [{gate: trial[gate] for gate in self.tuned} for trial in fitted]
        expectations = [self._expect(model, pulses, fixed) for pulses in trials]
        sigmas = np.array([_TUNED_SIGMA if g in self.tuned else _FIXED_SIGMA for g in self.gates])
        estimates = [
            maximum_likelihood(
                self._data(plan, counts, trial),
                self.gates,
                expectation.mean,
                sigmas,
                noise,
                loads,
            )
            for trial, expectation in enumerate(expectations)
        ]
        observed = [Observation.of(p, e, shifts) for p, e in zip(trials, estimates, strict=True)]
        # The last observation sets the belief's metric, so the probes go first.
        self._observations += tuple(observed[::-1])
        least = _MEASURED_SLOPE_ERROR if loop.jacobian == "measured" else 0.0
        self.belief = Belief(self._observations, self.gates, family, mismatch, fixed, least)
        if not self.played and (self.earlier or not loop.probes_every_sample):
            self.hold = Hold.of(trials[0], without_allowances(self.belief, self.earlier))
        self.played += (trials[0],)
        self._healths += (estimates[0].health,)
        judgement = self._judge(self.belief, expectations[0], trial_data(plan, counts))
        return replace(judgement, chances=estimates[0].chances, model=fitted_model(self.belief))

    def assess(self, pulses: Pulses, unexplained_leakage: float = 0.0) -> dict[str, GateEstimate]:
        """Of any pulses of the tuned gates, in which the held ones are as they were."""
        assert self.belief is not None
        counted = without_gauge(self.belief.at(pulses), self.gauge)
        estimates = assess(self.belief, pulses, self.hold.informed(counted), unexplained_leakage)
        for gate, held in self.hold.gates.items():
            limit = max(estimates[gate].upper_95, min(held.drift_limit(counted), 1.0))
            estimates[gate] = replace(estimates[gate], upper_95=limit)
        return estimates

    def _family(self, counts: Counts, pulses: Pulses) -> Family:
        self._gradients = np.concatenate([self._gradients, counts.gradients_per_ns])
        scatter = np.hypot(
            self._setup.model.hyperfine_noise_per_ns[QUBITS], counts.gradient_errors_per_ns
        )
        errors = scatter.mean(axis=0) / np.sqrt(len(self._gradients))
        believed = self._setup.believed
        misfits = [
            error_infidelity(gate_error(believed, pulses[g], g) * ~stubborn_errors(g, pulses[g]))
            for g in self.gates[len(self.tuned) :]
        ]
        vouched = bool(max(misfits, default=1.0) < _AS_MODELLED)
        return Family.around(
            believed, self._setup.uncertainty, self._gradients.mean(axis=0), errors, vouched
        )

    def _fixed_errors(self, model: Model, pulses: Pulses) -> Floats:
        """What is left of the other gates' errors if they were tuned well."""
        fixed = [(gate, pulses[gate]) for gate in self.gates[len(self.tuned) :]]
        return np.ravel([gate_error(model, p, g) * stubborn_errors(g, p) for g, p in fixed])

    def _expect(self, model: Model, pulses: Pulses, fixed_errors: Floats) -> Posterior:
        if self.belief is not None:
            return self.belief.at(pulses)
        errors = [
            self.earlier[gate].errors if gate in self.earlier else gate_error(model, pulse, gate)
            for gate, pulse in pulses.items()
        ]
        mean = np.append(errors, fixed_errors)
        return Posterior(mean, np.eye(mean.size))

    def _data(self, plan: TrialPlan, counts: Counts, trial: int) -> Data:
        data, setup = trial_data(plan, counts, trial), self._setup
        # Counts of archive version 1 were taken to start in |00⟩ itself, whatever the gradients.
        follows_gradients = plan.prepared == setup.prepared
        return replace(data, tilts_rad=idle_tilts_rad(setup.believed) * follows_gradients)

    def _judge(self, belief: Belief, expected: Posterior, data: Data) -> Judgement:
        latest, health = len(self.played) - 1, self._healths[-1]
        posteriors = [without_gauge(belief.at(pulses), self.gauge) for pulses in self.played]
        self.hold = self.hold.after(posteriors[-1], self.gauge, self._differing(0, latest))
        assessed: dict[int, dict[str, GateEstimate]] = {}

        def estimates(index: int) -> dict[str, GateEstimate]:
            if index not in assessed:
                seen = self._healths[index].leakage - 4 * self._healths[index].leakage_error
                assessed[index] = self.assess(self.played[index], seen)
            return assessed[index]

        def infidelity(index: int) -> float:
            return sum(estimate.coherent_infidelity for estimate in estimates(index).values())

        moved = self._differing(self._best, latest)
        if moved and self._clearly_worse(latest, self._best, estimates):
            self._rejected |= {latest}
        standing = [index for index in range(latest + 1) if index not in self._rejected]
        nearest = min(standing, key=lambda index: self._squared_error(posteriors[index]))
        # The same pulses again are no rival to themselves.
        self._best = min({nearest, self._best, standing[-1]}, key=infidelity) if moved else latest

        return Judgement(
            estimates=estimates(latest),
            health=health,
            syndrome=syndrome(data, self.gates),
            accepted=latest not in self._rejected,
            predicted=self._as_predicted(without_gauge(expected, self.gauge), posteriors[-1]),
            best_iteration=self._best + 1,
            best_estimates=estimates(self._best),
            fixed_gate_infidelities=self._shown_errors(belief, posteriors[-1]),
        )

    def _differing(self, one: int, other: int) -> list[str]:
        first, second = self.played[one], self.played[other]
        return [gate for gate in first if not np.array_equal(first[gate], second[gate])]

    def _shown_errors(self, belief: Belief, posterior: Posterior) -> dict[str, float]:
        """Each fixed gate's unexpected infidelity, less what the counts leave uncertain."""
        fixed = slice(len(self.tuned) * ERROR_COUNT, None)
        errors = (posterior.mean[fixed] - belief.fixed_errors).reshape(-1, ERROR_COUNT)
        variances = np.diag(posterior.covariance)[fixed].reshape(-1, ERROR_COUNT).sum(axis=1)
        return {
            gate: max(float(error_infidelity(error) - INFIDELITY_PER_SQUARED_ERROR * variance), 0.0)
            for gate, error, variance in zip(
                self.gates[len(self.tuned) :], errors, variances, strict=True
            )
        }

    def _clearly_worse(
        self, new: int, old: int, estimates: Callable[[int], dict[str, GateEstimate]]
    ) -> bool:
        """The cost is coherent error plus the decoherence seen in CNOT·CNOT."""
        rise, variance = 0.0, 0.0
        for sign, index in ((1, new), (-1, old)):
            health, gates = self._healths[index], estimates(index).values()
            rise += sign * (health.decoherence + sum(gate.coherent_infidelity for gate in gates))
            variance += health.decoherence_error**2 + sum(gate.spread**2 for gate in gates)
        return rise > _REJECTION_SIGMAS * np.sqrt(variance)

    def _squared_error(self, posterior: Posterior) -> float:
        tuned = len(self.tuned) * ERROR_COUNT
        squares = posterior.mean**2 + np.diag(posterior.covariance)
        return float(INFIDELITY_PER_SQUARED_ERROR * squares[:tuned].sum())

    def _as_predicted(self, expected: Posterior, found: Posterior) -> bool:
        tuned = slice(len(self.tuned) * ERROR_COUNT)
        miss = (found.mean - expected.mean)[tuned]
        covariance = (expected.covariance + found.covariance)[tuned, tuned]
        chi_squared = miss @ np.linalg.pinv(covariance, 1e-9, hermitian=True) @ miss
        return bool(chdtrc(miss.size, chi_squared) > _MISPREDICTION_P_VALUE)
