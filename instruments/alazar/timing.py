"""Fitting a readout window to the records that an ATS9440 can take."""

import math
from dataclasses import dataclass

from instruments.digitiser import Acquisition
from instruments.errors import ProgramRefused

USUAL_RATE_HZ = 100e6
"""What the stock driver starts with."""
# With a 10 MHz reference, as in the ATS9440 driver of the Yacoby group's special-measure.
REFERENCE_RATES_HZ = (100_000_000, 125_000_000)
REFERENCE_DECIMATIONS = (1, 2, 5, 10)

_MIN_SAMPLES, _SAMPLES_STEP, _DELAY_STEP = 256, 32, 8
_DEFAULT_REARM_SAMPLES = 256
_LONGEST_REARM_S = 0.1
"""A longer one is taken to be in the wrong unit."""
_BYTES_PER_SAMPLE_PAIR = 4
_MAX_BUFFER_BYTES = 64 * 2**20
_ROUNDING_SAMPLES = 1e-6


@dataclass(frozen=True)
class RecordTiming:
    delay_samples: int
    samples: int


def record_timing(acquisition: Acquisition, rate_hz: float) -> RecordTiming:
    """The longest record inside the window."""
    opens = acquisition.delay_s * rate_hz - _ROUNDING_SAMPLES
    closes = (acquisition.delay_s + acquisition.window_s) * rate_hz + _ROUNDING_SAMPLES
    delay = _DELAY_STEP * math.ceil(opens / _DELAY_STEP)
    return RecordTiming(delay, _SAMPLES_STEP * math.floor((closes - delay) / _SAMPLES_STEP))


def timing_problems(
    acquisition: Acquisition, rate_hz: float, rearm_time_s: float | None
) -> dict[str, str]:
    """By subject, why the board cannot take these records."""
    timing, found = record_timing(acquisition, rate_hz), {}
    samples = max(timing.samples, _MIN_SAMPLES)
    if timing.samples < _MIN_SAMPLES:
        found["window"] = (
            f"A window of {1e6 * acquisition.window_s:g} µs is too short for the digitiser, whose "
            f"records last at least {1e6 * _MIN_SAMPLES / rate_hz:g} µs at {rate_hz / 1e6:g} MS/s."
        )
    busy = timing.delay_samples + samples
    rearm = _DEFAULT_REARM_SAMPLES if rearm_time_s is None else rearm_time_s * rate_hz
    if busy + rearm > acquisition.trigger_spacing_s * rate_hz + _ROUNDING_SAMPLES:
        remedy = "Slow the shots, or shorten the readout."
        if rearm_time_s and rearm_time_s > _LONGEST_REARM_S:
            remedy = "Give rearm_time_s in seconds, not in µs or samples."
        found["re-arming"] = (
            f"Triggers come {1e6 * acquisition.trigger_spacing_s:g} µs apart, but the digitiser "
            f"needs {1e6 * busy / rate_hz:g} µs to record and "
            f"{1e6 * rearm / rate_hz:g} µs to re-arm. {remedy}"
        )
    buffer_bytes = _BYTES_PER_SAMPLE_PAIR * samples * acquisition.records_per_buffer
    if buffer_bytes > _MAX_BUFFER_BYTES:
        found["buffer"] = (
            f"A buffer would take {buffer_bytes / 2**20:.0f} MiB, but the digitiser's limit is "
            f"{_MAX_BUFFER_BYTES // 2**20} MiB. Lower its sample rate, or the shots in a scanline."
        )
    return found


def check_numbers(acquisition: Acquisition) -> None:
    records, per_buffer = acquisition.records, acquisition.records_per_buffer
    if records < 1 or per_buffer < 1 or records % per_buffer:
        raise ProgramRefused(f"{records} records do not fill whole buffers of {per_buffer}.")
    for name in ("window_s", "delay_s", "trigger_spacing_s", "duration_s"):
        if not 0 <= getattr(acquisition, name) < math.inf:
            raise ProgramRefused(f"An acquisition's {name} cannot be {getattr(acquisition, name)}.")
