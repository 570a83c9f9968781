"""The mismatch that the loop has fitted, in the card's own terms and with errors."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from gsc_lab.inference.belief import Belief
from gsc_lab.model.parameters import Model
from gsc_lab.values import Floats, Stored

_DRAWS = 200
"""They give each error to 5 %."""


def _by_pair(units: str, meaning: str, name: str) -> Stored:
    return Stored("statistic detuning", units, meaning, f"model_{name}")


@dataclass(frozen=True, eq=False)
class FittedModel:
    """The first axis of each holds the value and its standard error."""

    eps0_mV: Annotated[Floats, _by_pair("mV", "Exchange law, with the gain in it", "eps0")]
    j0_per_ns: Annotated[Floats, _by_pair("rad/ns", "Exchange law, with the offset in it", "j0")]
    exchange_bend: Annotated[Floats, _by_pair("1", "Bend of ln J", "bend")]
    residual_exchange_per_ns: Annotated[Floats, _by_pair("rad/ns", "Least J", "residual_exchange")]
    capacitive_coupling_ns: Annotated[
        Floats, Stored("statistic", "ns", "Shift of SS over J12 J34", "model_coupling")
    ]
    gradients_per_ns: Annotated[Floats, _by_pair("rad/ns", "b12, b23 and b34", "gradients")]
    line_slowing: Annotated[Floats, _by_pair("1", "Rise time over the card's", "slowing")]
    line_lag_ns: Annotated[Floats, _by_pair("ns", "Delay beyond the card's", "lag")]


def fitted_model(belief: Belief) -> FittedModel:
    values = card_terms(belief.model)
    draws = [card_terms(belief.family.model(draw)) for draw in belief.mismatch_draws(_DRAWS)]
    errors = {key: np.std([draw[key] for draw in draws], axis=0) for key in values}
    return FittedModel(**{key: np.array([values[key], errors[key]]) for key in values})


def card_terms(model: Model) -> dict[str, Any]:
    """A card has no gain or offset, so they go into the exchange law that gives the same J."""
    eps0_mV, bend = model.each_pair("eps0_mV"), model.each_pair("exchange_bend")
    offset = np.array(model.detuning_offset_mV) / eps0_mV
    steepness = 1 + 2 * bend * offset
    return {
        "eps0_mV": eps0_mV / (steepness * model.detuning_gain),
        "j0_per_ns": model.each_pair("j0_per_ns") * np.exp(offset * (1 + bend * offset)),
        "exchange_bend": bend / steepness**2,
        "residual_exchange_per_ns": model.each_pair("residual_exchange_per_ns"),
        "capacitive_coupling_ns": model.capacitive_coupling_ns,
        "gradients_per_ns": model.each_pair("gradients_per_ns"),
        "line_slowing": model.each_pair("line_slowing"),
        "line_lag_ns": model.each_pair("line_lag_ns"),
    }
