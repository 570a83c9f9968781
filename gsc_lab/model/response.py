"""What the line makes of the AWG's samples."""

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import gammainc

from gsc_lab.errors import BadInput
from gsc_lab.model.parameters import Model, ModelSettings
from gsc_lab.values import Floats, Pulse

LONGEST_STEP_NS = 0.2
POLES = 4
RISE_TIME_IN_TIME_CONSTANTS = 4.936
"""From 10 % to 90 %, for four equal real poles."""
SETTLED_AFTER_RISE_TIMES = 7
"""Less than 1e-11 of a step is then still to come."""


def steps_per_sample(model: ModelSettings) -> int:
    return math.ceil(round(1 / (model.sample_rate_GHz * LONGEST_STEP_NS), 6))


def step_ns(model: ModelSettings) -> float:
    """The time over which H is held constant."""
    return 1 / (model.sample_rate_GHz * steps_per_sample(model))


def step_response(model: ModelSettings, times_ns: Floats) -> Floats:
    """The share of a step at time 0 that has arrived."""
    measured = model.step_response
    if measured is None:
        rate_per_ns = RISE_TIME_IN_TIME_CONSTANTS / model.rise_time_ns
        return gammainc(POLES, rate_per_ns * np.maximum(times_ns, 0))
    arrived = np.interp(times_ns, measured.time_ns, measured.value, left=0, right=1)
    return np.where(times_ns > 0, arrived, 0)


def response_duration_ns(model: ModelSettings) -> float:
    """The time after which the line has forgotten a step."""
    if model.step_response is None:
        return SETTLED_AFTER_RISE_TIMES * model.rise_time_ns
    return model.step_response.time_ns[-1]


@lru_cache(maxsize=64)
def line_taps(model: ModelSettings) -> Floats:
    """[step in sample, lag]: the weight at that step's midpoint of the sample ``lag`` earlier."""
    lags = np.arange(math.ceil(response_duration_ns(model) * model.sample_rate_GHz) + 1)
    midpoints_ns = (np.arange(steps_per_sample(model)) + 0.5) * step_ns(model)
    arrived = step_response(model, midpoints_ns[:, None] + lags / model.sample_rate_GHz)
    taps = np.diff(arrived, axis=1, prepend=0)
    taps.flags.writeable = False
    return taps


def checked_waveform(waveform_mV: Floats) -> Floats:
    waveform_mV = np.asarray(waveform_mV, dtype=float)
    if waveform_mV.ndim != 2 or waveform_mV.shape[1] != 3 or not len(waveform_mV):
        raise BadInput(
            f"A pulse needs one or more rows of three detunings, not shape {waveform_mV.shape}."
        )
    if not np.isfinite(waveform_mV).all():
        raise BadInput("The pulse holds a value that is NaN or infinite.")
    return waveform_mV


def filtered_mV(taps: Floats, waveform_mV: Floats, settled_mV: Floats | float) -> Floats:
    """The waveform at each step, shape (..., steps, lines), for taps[..., phase, lag]."""
    lags, lines = min(taps.shape[-1], len(waveform_mV)), waveform_mV.shape[1]
    padded_mV = np.concatenate([np.zeros((lags - 1, lines)), waveform_mV - settled_mV])
    history_mV = sliding_window_view(padded_mV, lags, axis=0)[..., ::-1]
    change_mV = np.tensordot(taps[..., :lags], history_mV, (-1, -1)).swapaxes(-3, -2)
    return change_mV.reshape(*taps.shape[:-2], -1, lines) + settled_mV


def at_dots_mV(model: Model, waveform_mV: Floats, settled_mV: Floats | float) -> Floats:
    """Gain × filtered detuning + offset at each step, on a line that starts at ``settled_mV``."""
    arriving_mV = filtered_mV(line_taps(model), checked_waveform(waveform_mV), settled_mV)
    return arriving_mV * model.detuning_gain + model.detuning_offset_mV


def seen_detuning_mV(model: Model, pulse: Pulse) -> tuple[Floats, Floats]:
    """The steps' midpoints in ns, and what the dots see there of a pulse played from idle."""
    seen_mV = at_dots_mV(model, pulse, model.idle_mV)
    return (np.arange(len(seen_mV)) + 0.5) * step_ns(model), seen_mV
