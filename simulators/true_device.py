"""The device that a card's ``simulator`` section stands for."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gsc_lab.apparatus.wiring import Wiring
from gsc_lab.inference.fitted_model import card_terms
from gsc_lab.model.parameters import Model, ModelSettings
from gsc_lab.scanline.feedback import locked_gradients_per_ns
from gsc_lab.settings import Setup
from simulators.chip.description import Cable, ChipDescription
from simulators.lab_chip import lab_chip
from simulators.readout_fidelity import with_its_fidelity
from simulators.settings import SimulatorSettings

_EDGE_KEYS = ("step_response", "rise_time_ns")


def pinned(setup: Setup, settings: SimulatorSettings, seed: int) -> SimulatorSettings:
    """Settings that give this same chip under a card with another model and wiring."""
    drawn, named = settings, settings.device_seed
    changes: dict[str, Any] = {"wiring": settings.wiring or setup.wiring, "initial_infidelity": 0.0}
    if settings.device == "lab":
        changes["device_seed"] = seed if named is None else named
        drawn = lab_chip(setup, settings, changes["device_seed"])
        changes["gradients_per_ns"] = drawn.gradients_per_ns
        # A lab chip draws the response of each line that only the card gives one.
        changes["wiring"] = settings.wiring or _without_responses(setup.wiring)
    elif not (settings.rise_time_ns or settings.step_response):
        changes |= {key: getattr(setup.model, key) for key in _EDGE_KEYS}
    elif settings.wiring is None:
        changes["wiring"] = _without_responses(setup.wiring)
    follow = (key for key, value in drawn if value is None and key not in _EDGE_KEYS)
    changes |= {
        key: getattr(setup.model, key) for key in follow if key in ModelSettings.model_fields
    }
    return settings.model_copy(update=changes)


def _without_responses(wiring: Wiring) -> Wiring:
    lines = tuple(line.model_copy(update=dict.fromkeys(_EDGE_KEYS)) for line in wiring.lines)
    return wiring.model_copy(update={"lines": lines})


@dataclass(frozen=True, eq=False)
class TrueDevice:
    chip: ChipDescription
    wiring: Wiring

    @classmethod
    def of(cls, setup: Setup, settings: SimulatorSettings, seed: int) -> "TrueDevice":
        if settings.device == "lab":
            named = settings.device_seed
            settings = lab_chip(setup, settings, seed if named is None else named)
        own = {
            key: value for key, value in settings if key in Model.model_fields and value is not None
        }
        if "rise_time_ns" in own:
            own.setdefault("step_response", None)
        dots = Model(**{**dict(setup.model), **own, "time_step_ns": None})
        wiring = settings.wiring or setup.wiring
        if "step_response" in own and settings.wiring is None:
            wiring = _without_responses(wiring)
        fastest_ns, points = min(line.delay_ns for line in wiring.lines), setup.operating_points
        cables = (
            Cable(
                line.channel,
                to_mV,
                line.response(dots),
                line.delay_ns - fastest_ns,
                line.bias_tee_us,
            )
            for line, to_mV in zip(wiring.lines, wiring.detuning_mV_per_V.T, strict=True)
        )
        chip = ChipDescription(
            cables=tuple(cables),
            dots=dots,
            **{key: np.array(point_mV) for key, point_mV in points},
            loading=settings.loading(),
            sensors=with_its_fidelity(settings.sensors, setup.scanline),
            nuclei=settings.nuclei,
            lock_per_ns=locked_gradients_per_ns(setup.model),
            share_noise=settings.share_noise,
        )
        return cls(chip, wiring)

    def stated(self, setup: Setup) -> Setup:
        """The card of someone who knows the truth. Gain and offset go into the exchange law."""
        restated = self.chip.dots.changed(**card_terms(self.chip.dots))
        model = ModelSettings(**{key: getattr(restated, key) for key in ModelSettings.model_fields})
        return setup.model_copy(update={"model": model, "wiring": self.wiring})
