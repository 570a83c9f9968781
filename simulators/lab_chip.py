"""Chips as a lab has them, drawn at random. docs/simulator.md lists the ranges."""

from typing import Any, TypeVar

import numpy as np
from scipy import fft
from scipy.special import ndtri

from gsc_lab.apparatus.wiring import Wiring
from gsc_lab.model.edges import LONGEST_RESPONSE_NS, StepResponse, arrived
from gsc_lab.model.parameters import ModelSettings
from gsc_lab.settings import Setup
from gsc_lab.units import GAAS_G_FACTOR
from gsc_lab.values import QUBITS, Floats, Frozen
from simulators.chip.description import SensorSettings
from simulators.settings import SimulatorSettings

Section = TypeVar("Section", bound=Frozen)

_STREAM = 0x1AB
_NOMINAL = ModelSettings()
"""Draws are around the defaults and not the card, so that a card can learn the chip."""
_WINDOW_US = 3.92
_LEAST_NOISE_MISREAD = 0.003
"""Keeps the contrast finite where decay alone uses up the drawn fidelity."""
_FINE_STEP_NS, _FINE_SPAN_NS = 0.02, 30.0


def lab_chip(setup: Setup, settings: SimulatorSettings, seed: int) -> SimulatorSettings:
    """The settings, with a drawn value for each key that was left at its default."""
    dots, lines, sensors = np.random.default_rng([seed, _STREAM]).spawn(3)
    sizes = np.abs(setup.model.gradients_per_ns)
    sizes[1] = _NOMINAL.gradients_per_ns[1] * dots.uniform(0.85, 1.15)
    hyperfine_mT = np.full(3, dots.uniform(0.3, 2))
    hyperfine_mT[QUBITS] = _NOMINAL.each_pair("hyperfine_noise_mT")[QUBITS]
    drawn = _filled(
        settings,
        gradients_per_ns=sizes * dots.choice([-1, 1], 3),
        hyperfine_noise_mT=hyperfine_mT * (GAAS_G_FACTOR / abs(setup.model.g_factor)),
        eps0_mV=_NOMINAL.each_pair("eps0_mV") * dots.uniform(0.8, 1.2, 3),
        j0_per_ns=_NOMINAL.each_pair("j0_per_ns") * 1.5 ** dots.uniform(-1, 1, 3),
        exchange_bend=dots.uniform(-0.02, 0, 3),
        residual_exchange_per_ns=dots.uniform(0, [0.02, 0.003, 0.02]),
        capacitive_coupling_ns=dots.uniform(0, 1.5e-3),
        detuning_offset_mV=dots.uniform(-0.05, 0.05, 3),
        load_error=dots.uniform(0.005, 0.05, 2),
        triplet_load_error=dots.uniform(0, 0.1, 2),
    )
    wiring = _wiring(settings, setup.wiring, lines)
    return drawn.model_copy(
        update={"wiring": wiring, "sensors": _sensors(settings.sensors, sensors)}
    )


def _filled(section: Section, **drawn: Any) -> Section:
    defaults = type(section)()
    unset = {
        key: tuple(value.tolist()) if isinstance(value, np.ndarray) else value
        for key, value in drawn.items()
        if getattr(section, key) == getattr(defaults, key)
    }
    return section.model_copy(update=unset)


def _wiring(settings: SimulatorSettings, on_card: Wiring, rng: np.random.Generator) -> Wiring:
    """Gains, crosstalk and skew come on top of the wiring as it was built."""
    built, lines = settings.wiring or on_card, []
    crosstalk = np.where(np.eye(3), 1, rng.uniform(-0.04, 0.04, (3, 3)))
    gains = rng.uniform(0.95, 1.05, len(built.lines))
    for line, own_rng in zip(built.lines, rng.spawn(len(built.lines)), strict=True):
        changes: dict[str, Any] = {"delay_ns": line.delay_ns + rng.uniform(0, 0.5)}
        if not (settings.wiring and (line.step_response or line.rise_time_ns)):
            is_given = settings.rise_time_ns or settings.step_response
            changes |= {
                "step_response": None if is_given else _response(own_rng),
                "rise_time_ns": None,
            }
        lines.append(line.model_copy(update=changes))
    matrix = crosstalk @ built.cross_capacitance * gains
    return Wiring(lines=tuple(lines), cross_capacitance=matrix.tolist())


def _response(rng: np.random.Generator) -> StepResponse:
    """A four-pole edge, convolved with a tail and with one reflection."""
    rise_time_ns, tail = rng.uniform(1.1, 1.9), rng.uniform(0.02, 0.06)
    reflection, late_ns = rng.uniform(-0.025, 0.025), rng.uniform(3, 12)
    is_skin, decay_ns, onset_ns = rng.random() < 0.5, rng.uniform(5, 40), rng.uniform(1, 5)

    def missing(times_ns: Floats) -> Floats:
        return tail * (
            (1 + times_ns / onset_ns) ** -0.5 if is_skin else np.exp(-times_ns / decay_ns)
        )

    fine_ns = np.arange(0, _FINE_SPAN_NS, _FINE_STEP_NS)
    edge = arrived(rise_time_ns, fine_ns) + reflection * arrived(rise_time_ns, fine_ns - late_ns)
    edge /= 1 + reflection
    impulse, size = np.diff(edge, prepend=0), 2 * fine_ns.size
    spectrum = fft.rfft(impulse, size) * fft.rfft(missing(fine_ns + _FINE_STEP_NS / 2), size)
    early = edge - fft.irfft(spectrum)[: fine_ns.size]
    coarse_ns = np.geomspace(_FINE_SPAN_NS, LONGEST_RESPONSE_NS if is_skin else 15 * decay_ns, 300)
    late = 1 - missing(coarse_ns[:, None] - fine_ns + _FINE_STEP_NS / 2) @ impulse
    values = np.append(early, late).round(7)
    values[[0, -1]] = 0, 1
    return StepResponse(
        time_ns=np.append(fine_ns, coarse_ns).round(3).tolist(), value=values.tolist()
    )


def _sensors(settings: SensorSettings, rng: np.random.Generator) -> SensorSettings:
    """Each contrast is what gives the drawn mean of F+ and F− in the default readout."""
    t1_us, fidelity, ratio = (
        rng.uniform(30, 100, 2),
        rng.uniform(0.9, 0.98, 2),
        rng.uniform(1, 1.6, 2),
    )
    if settings.fidelity is not None:
        # Decay then causes at most half of the misreads, so that the fidelity can be reached.
        t1_us = np.maximum(t1_us, _WINDOW_US / 2 / (1 - np.array(settings.fidelity)))
    triplet_is_wider = rng.random(2) < 0.5
    # Half of the triplets that decay read as singlets, and half of all shots are triplets.
    by_noise = np.maximum(1 - fidelity - _WINDOW_US / t1_us / 4, _LEAST_NOISE_MISREAD)
    usual = SensorSettings()
    width_V = usual.noise_V_per_root_hz / np.sqrt(2e-6 * _WINDOW_US)
    scatter_V = width_V * np.sqrt(ratio**2 - 1)
    return _filled(
        settings,
        t1_us=t1_us,
        contrast_V=-ndtri(by_noise) * width_V * (1 + ratio) * np.sign(usual.contrast_V),
        singlet_scatter_V=scatter_V * ~triplet_is_wider,
        triplet_scatter_V=scatter_V * triplet_is_wider,
    )
