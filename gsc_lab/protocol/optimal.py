"""The best settings and shares under a user's limits."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import block_diag

from gsc_lab.errors import BadInput
from gsc_lab.gates import ERROR_COUNT, IDEAL_GATES, INFIDELITY_PER_SQUARED_ERROR
from gsc_lab.model.frame import PREPARED_STATES, Prepared, readout_basis
from gsc_lab.protocol.allocation import Criterion, best_pulses, best_shares
from gsc_lab.protocol.brief import Brief, Reading, Tune
from gsc_lab.protocol.design import Design, Read, Setting
from gsc_lab.protocol.identify import READ_OUTCOMES, blind_spots, gauge_directions
from gsc_lab.protocol.information import (
    DECOHERENCE_COUNT,
    LEAST_MISREAD,
    NUISANCE_COUNT,
    require_readable,
    sensitivities,
)
from gsc_lab.protocol.pool import candidate_sequences
from gsc_lab.protocol.responses import outcome_probabilities
from gsc_lab.runtime.blas import one_blas_thread
from gsc_lab.values import Floats

# Prior knowledge, as information per shot. A shot's own is of order 1, so the first three stand
# for all or nothing, and still leave a matrix that can be inverted.
_KNOWN = 1e8
_GAUGE_FIXED = 1e4
_UNKNOWN = 1e-6
_SUSPECTED = 0.02
"""Keeps a rotation error that the design cannot see from outweighing the CNOT's errors."""

_REFERENCES_PER_SHOT = 0.07
"""A scanline's 32 references to its 440 shots of settings."""
_DECOHERENCE_SIGMA = 0.005
"""The fit's prior on the CNOT's depolarisation."""
_CHUNK = 4096


@dataclass(frozen=True)
class Optimum:
    design: Design
    """Its shares are whole pulses."""
    criterion: float
    """What was minimised: d2_times_n with decoherence and nuisances, plus the watch term.

    It is the mean over ``states``.
    """
    lower_bound: float
    """No shares over the candidates do better, however many settings they use."""
    candidates: int
    states: tuple[Prepared, ...]

    @property
    def gap(self) -> float:
        return max(0.0, 1 - self.lower_bound / self.criterion)


def optimal_design(
    brief: Brief, name: str = "optimal", on_step: Callable[[], object] = lambda: None
) -> Optimum:
    require_readable(brief.fidelities)
    with one_blas_thread():
        candidates = _candidates(brief)
        if missed := _blind_spots(brief, candidates):
            raise BadInput(
                f"The {len(candidates)} settings within these limits {missed} Allow more --gates, "
                "a greater --max-depth or --max-cnots, or a lower --least-chance."
            )
        pool = _sensitivities(brief, candidates)
        criterion = _criterion(brief)
        shares, bound = best_shares(criterion, pool, on_step)
        max_settings = min(brief.max_settings, brief.pulses)
        pulses = best_pulses(criterion, pool, shares, max_settings, brief.pulses, on_step)
    used = np.flatnonzero(pulses)
    settings = [candidates[i].model_copy(update={"share": float(pulses[i])}) for i in used]
    if missed := _blind_spots(brief, settings):
        raise BadInput(
            f"The best {len(settings)} settings found {missed} Raise --max-settings or --pulses."
        )
    settings.sort(key=lambda setting: (len(setting.gates), setting.gates, setting.read))
    value, _ = criterion.at(pool[used], pulses[used] / brief.pulses)
    design = Design(name=name, settings=tuple(settings))
    return Optimum(design, value, bound, len(candidates), _states(brief))


def _states(brief: Brief) -> tuple[Prepared, ...]:
    return (brief.prepared,) if brief.prepared else PREPARED_STATES


def _blind_spots(brief: Brief, settings: list[Setting]) -> str:
    """Those of the first state that has any."""
    missed = (blind_spots(settings, brief.tuned, state) for state in _states(brief))
    return next(filter(None, missed), "")


def _candidates(brief: Brief) -> list[Setting]:
    """Those with no outcome near 0 or 1, where decoherence would pass for coherent error."""
    sequences = candidate_sequences(brief.gates, brief.max_depth, brief.max_cnots)
    bases = map(readout_basis, _states(brief))
    chances = np.array([outcome_probabilities(sequences, IDEAL_GATES, [], b)[0] for b in bases])
    reads: list[Read] = ["both"] if brief.read == Reading.BOTH else ["qubit1", "qubit2"]
    settings = []
    for read in reads:
        outcomes = READ_OUTCOMES[read][READ_OUTCOMES[read].any(axis=1)]
        even = (chances @ outcomes.T).min(axis=(0, 2)) > brief.least_chance - 1e-9
        settings += [Setting(gates=sequences[i], read=read) for i in np.flatnonzero(even)]
    # Many settings are equally good by symmetry, and their order decides among them.
    return [settings[i] for i in np.random.default_rng(brief.seed).permutation(len(settings))]


def _sensitivities(brief: Brief, settings: list[Setting]) -> Floats:
    """In chunks, since the intermediate arrays are several times the size of the result."""
    states = _states(brief)
    parameters = ERROR_COUNT * len(brief.gates) + NUISANCE_COUNT
    pool = np.empty((len(settings), len(states), 4, parameters))
    for start, (chip, state) in product(range(0, len(settings), _CHUNK), enumerate(states)):
        chunk = slice(start, start + _CHUNK)
        pool[chunk, chip] = sensitivities(
            settings[chunk], brief.gates, brief.fidelities, brief.decoherence, state
        )
    return pool


def _criterion(brief: Brief) -> Criterion:
    def known_unless(nuisance: str, information: Floats | float) -> Floats | float:
        return information + _KNOWN * (nuisance not in brief.nuisances)

    # Half of the reference pulses prepare each state of a qubit.
    misreads = np.maximum(1 - np.tile(brief.fidelities, 2), LEAST_MISREAD)
    readout = known_unless("readout", _REFERENCES_PER_SHOT / 2 / (misreads * (1 - misreads)))
    decays = np.full(DECOHERENCE_COUNT, _DECOHERENCE_SIGMA**-2 / brief.shots)
    others = np.append(readout, known_unless("decoherence", decays))

    is_cnot = np.repeat([gate == "CNOT" for gate in brief.gates], ERROR_COUNT)
    gauge = gauge_directions(brief.gates)
    fixed_gauge, identity = _GAUGE_FIXED * gauge.T @ gauge, np.eye(is_cnot.size)
    evenly = np.full(is_cnot.size, 1 / is_cnot.size)
    if brief.tune == Tune.ALL:
        terms = [(fixed_gauge + _UNKNOWN * identity, evenly)]
    else:
        variance = brief.rotation_infidelity / (INFIDELITY_PER_SQUARED_ERROR * ERROR_COUNT)
        rotations = known_unless("rotations", 1 / (variance * brief.shots))
        terms = [
            (np.diag(np.where(is_cnot, _UNKNOWN, rotations)), is_cnot / ERROR_COUNT),
            (fixed_gauge + _SUSPECTED * identity, brief.watch_rotations * evenly),
        ]
    return Criterion(
        np.array([block_diag(prior, np.diag(others)) for prior, _ in terms]),
        np.array([np.append(weights, 0 * others) for _, weights in terms]),
    )
