"""What the lines make of a pulse's samples."""

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gsc_lab.errors import BadInput
from gsc_lab.model.edges import arrived, settled_after_ns
from gsc_lab.model.parameters import Model
from gsc_lab.model.time_steps import time_steps
from gsc_lab.values import Floats, Pulse


def step_response(model: Model, times_ns: Floats) -> Floats:
    """[i, j, ...]: the share of a step in detuning j at time 0 that has arrived in detuning i."""
    shares = np.zeros((3, 3, *times_ns.shape))
    for i, (lag_ns, slowing) in enumerate(zip(model.line_lag_ns, model.line_slowing, strict=True)):
        own_ns = (times_ns - lag_ns) / slowing
        if model.lines is None:
            shares[i, i] = arrived(model.step_response or model.rise_time_ns, own_ns)
        else:
            shares[i] = [np.interp(own_ns, model.lines.time_ns, v) for v in model.lines.value[i]]
    return shares


def response_duration_ns(model: Model) -> float:
    """The time after which the lines have forgotten a step."""
    if model.lines is None:
        duration_ns = settled_after_ns(model.step_response or model.rise_time_ns)
    else:
        duration_ns = model.lines.time_ns[-1]
    return duration_ns * max(model.line_slowing) + max(*model.line_lag_ns, 0)


@lru_cache(maxsize=128)
def line_taps(model: Model) -> Floats:
    """[i, j, step in sample, lag]: the weight in detuning i of j's sample ``lag`` earlier."""
    lags = np.arange(math.ceil(response_duration_ns(model) * model.sample_rate_GHz) + 1)
    times_ns = time_steps(model).nodes_ns[:, None] + lags / model.sample_rate_GHz
    taps = np.diff(step_response(model, times_ns), prepend=0)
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


def filtered_mV(taps: Floats, pulse: Pulse, idle_mV: float) -> Floats:
    """A pulse played from idle, at each step: shape (..., steps, 3) for taps[..., i, j, :, :]."""
    lags = min(taps.shape[-1], len(pulse))
    padded_mV = np.concatenate([np.zeros((lags - 1, 3)), pulse - idle_mV])
    history_mV = sliding_window_view(padded_mV, lags, axis=0)[..., ::-1]
    change_mV = np.tensordot(taps[..., :lags], history_mV, ((-3, -1), (1, 2))).swapaxes(-3, -1)
    return change_mV.reshape(*taps.shape[:-4], -1, 3) + idle_mV


def at_dots_mV(model: Model, pulse: Pulse) -> Floats:
    """Gain × filtered detuning + offset at each step, for a pulse played from idle."""
    arriving_mV = filtered_mV(line_taps(model), checked_waveform(pulse), model.idle_mV)
    return arriving_mV * model.detuning_gain + model.detuning_offset_mV


def seen_detuning_mV(model: Model, pulse: Pulse) -> tuple[Floats, Floats]:
    """The steps' times in ns, and what the dots see then."""
    return time_steps(model).times_ns(len(pulse)), at_dots_mV(model, pulse)
