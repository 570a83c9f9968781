"""Which single mistake in the card or the cabling would explain the counts of a failed run."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from gsc_lab.errors import BadInput
from gsc_lab.model.exchange import idle_tilts_rad
from gsc_lab.model.frame import prepared_state, readout_basis
from gsc_lab.model.hamiltonian import COMPUTATIONAL
from gsc_lab.model.parameters import Model
from gsc_lab.model.propagate import propagators
from gsc_lab.model.time_steps import with_fixed_steps
from gsc_lab.protocol.trials import TrialPlan
from gsc_lab.shots import Counts
from gsc_lab.units import in_MHz
from gsc_lab.values import PAIRS, Floats, Triple

_GROUPS = {"": np.ones(3), **dict(zip(PAIRS, np.eye(3), strict=True))}
_ATTENUATIONS_DB = np.linspace(-2.5, 2.5, 167)
_LOG_EXCHANGE_FACTORS = np.linspace(-1.2, 1.2, 81)
"""Both grids turn a gate by about half a radian from one point to the next."""
_SURVIVALS = (0.99, 0.95, 0.85)
"""Of coherence, for each gate. A gate that is far off is also less robust against noise."""
_LEAST_EXPLAINED = 0.6
"""Of the misfit. On chips that differ in many ways at once, a single cause gets half as far."""
_LEAST_MISFIT_PER_CELL, _LEAST_MISFIT_PER_SHOT = 2.0, 0.13
"""Beyond shot noise. The loop mends less than this, so that is not why a run failed."""


class Suspect(NamedTuple):
    words: str
    model: Model
    only_23: bool = False
    """Such a mistake leaves the rotations as they are."""
    at_edge: bool = False
    """Of its grid. If that fits best, the truth lies beyond, and may be of another kind."""


@lru_cache(maxsize=1)
def likeliest_cause(
    model: Model, readout_mV: Triple, plan: TrialPlan, counts: Counts
) -> Suspect | None:
    """The one changed value, if any, that removes most of the misfit between model and counts."""
    model = with_fixed_steps(model)
    suspects = [
        *_wrong_amplitudes(model, np.array(readout_mV)),
        *_wrong_timings(model),
        *_wrong_exchanges(model),
        *_wrong_gradients(model),
    ]
    try:
        nominal, *misfits = _deviances([model, *(each.model for each in suspects)], plan, counts)
    except BadInput:
        return None  # Some suspect is beyond the exchange law.
    cells, shots = 3 * len(plan.settings), counts.settings[0].sum()
    if nominal - cells < max(_LEAST_MISFIT_PER_CELL * cells, _LEAST_MISFIT_PER_SHOT * shots):
        return None
    best = suspects[int(np.argmin(misfits))]
    explains = nominal - min(misfits) >= _LEAST_EXPLAINED * (nominal - cells)
    return best if explains and not best.at_edge else None


def _scan(grid: Floats) -> Iterator[tuple[float, bool]]:
    return ((value, value in (grid[0], grid[-1])) for value in grid)


def _wrong_amplitudes(model: Model, readout_mV: Floats) -> Iterator[Suspect]:
    for pair, chosen in _GROUPS.items():
        lines = f"the line of detuning {pair}" if pair else "every line"
        for decibels, at_edge in _scan(_ATTENUATIONS_DB):
            # The outputs are at 0 V at the readout point, so that is what they scale about.
            gain = 10 ** (-decibels * chosen / 20)
            yield Suspect(
                f"{lines} had {abs(decibels):.1f} dB {'more' if decibels > 0 else 'less'} "
                "attenuation than the card says: check attenuation_dB under wiring.lines, and the "
                "AWG's amplitude",
                model.changed(detuning_gain=gain, detuning_offset_mV=(1 - gain) * readout_mV),
                pair == "23",
                at_edge,
            )
    for gain in np.linspace(0, 0.7, 15):
        yield Suspect(
            "the line of detuning 23 were dead, or far too weak: check its cable, its channel "
            "and its attenuation",
            model.changed(
                detuning_gain=(1, gain, 1), detuning_offset_mV=(0, (1 - gain) * readout_mV[1], 0)
            ),
            only_23=True,
        )


def _wrong_timings(model: Model) -> Iterator[Suspect]:
    for slowing, at_edge in _scan(np.geomspace(0.3, 4, 28)):
        yield Suspect(
            f"the lines' edges took {slowing:.1f} times as long as the card says: check "
            "model.rise_time_ns or the step responses",
            model.changed(line_slowing=np.full(3, slowing)),
            at_edge=at_edge,
        )
    for pair in PAIRS:
        for lag_ns, at_edge in _scan(np.linspace(-3, 3, 31)):
            yield Suspect(
                f"the line of detuning {pair} were {abs(lag_ns):.1f} ns "
                f"{'late' if lag_ns > 0 else 'early'}: check delay_ns under wiring.lines",
                model.changed(line_lag_ns=lag_ns * _GROUPS[pair] - min(lag_ns, 0)),
                pair == "23",
                at_edge,
            )


def _wrong_exchanges(model: Model) -> Iterator[Suspect]:
    for pair, chosen in _GROUPS.items():
        exchange = f"J{pair}" if pair else "every exchange"
        for logarithm, at_edge in _scan(_LOG_EXCHANGE_FACTORS):
            yield Suspect(
                f"{exchange} were {np.exp(logarithm):.2f} times the card's: check "
                "model.j0_per_ns and the dots' tuning, then the lines' attenuation",
                model.changed(detuning_offset_mV=logarithm * chosen * model.eps0_mV),
                pair == "23",
                at_edge,
            )
        for factor, at_edge in _scan(np.geomspace(0.6, 1.6, 41)):
            yield Suspect(
                f"eps0 of {exchange} were {factor:.2f} times the card's: check model.eps0_mV, "
                "then the lines' attenuation",
                model.changed(detuning_gain=factor**-chosen),
                pair == "23",
                at_edge,
            )


def _wrong_gradients(model: Model) -> Iterator[Suspect]:
    gradients = np.array(model.gradients_per_ns)
    for pair in PAIRS:
        yield Suspect(
            f"b{pair} had the wrong sign: check the gradients in the card's model",
            model.changed(gradients_per_ns=gradients * (1 - 2 * _GROUPS[pair])),
            pair == "23",
        )
    for b23, at_edge in _scan(gradients[1] * np.linspace(0.05, 1.5, 59)):
        yield Suspect(
            f"b23 were about {in_MHz(b23, 2)}: check the gradients in the card's model",
            model.changed(gradients_per_ns=(gradients[0], b23, gradients[2])),
            True,
            at_edge,
        )


def _deviances(models: list[Model], plan: TrialPlan, counts: Counts) -> Floats:
    """For each model, twice the log likelihood that it loses against the frequencies themselves."""
    gates = {gate: propagators(models, pulse) for gate, pulse in plan.pulses.items()}
    bases = np.zeros((len(models), 6, 4), complex)
    bases[:, COMPUTATIONAL] = [
        readout_basis(prepared_state(each.gradients_per_ns), idle_tilts_rad(each))
        for each in models
    ]
    misreads = [[[s, 1 - s], [1 - t, t]] for s, t in counts.readout.fidelities]
    deviances = np.zeros((len(_SURVIVALS), len(models)))
    for setting, seen in zip(plan.settings, counts.settings[0], strict=True):
        states = bases[..., :1]
        for gate in setting.gates:
            states = gates[gate] @ states
        chances = np.abs((bases.conj() * states).sum(axis=1)) ** 2
        chances[:, -1] += 1 - chances.sum(axis=1)  # What has leaked reads as two triplets.
        kept = 0.95 * np.power(_SURVIVALS, len(setting.gates))[:, None, None]
        read = (kept * chances + (1 - kept) / 4) @ np.kron(*misreads)
        deviances += 2 * xlogy(seen, seen / (max(seen.sum(), 1) * read)).sum(axis=-1)
    return deviances.min(axis=0)
