"""What a run needs of an ATS9440's settings: those it makes itself, and those the lab makes."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

from qcodes.instrument_drivers.AlazarTech import AlazarTechATS9440

from instruments.alazar.timing import REFERENCE_DECIMATIONS, REFERENCE_RATES_HZ, RecordTiming
from instruments.delegates import is_rescaled, objections
from instruments.digitiser import Acquisition
from instruments.errors import ProgramRefused

_MOST_BUFFERS = 16
"""More would outlast a longer stall of the host, and take more memory."""
_WAIT_MARGIN_S = 1.0
"""Allows for a late start of the AWG. A missed trigger takes this much longer to show."""
_DISPUTED_RATE_HZ = 125_000_000

# Ranges, coupling, clock, channel pair, trigger source and level stay as the lab set them.
TRIGGER_SETTINGS = {
    "trigger_operation": "TRIG_ENGINE_OP_J",
    "trigger_engine1": "TRIG_ENGINE_J",
    "trigger_engine2": "TRIG_ENGINE_K",
    "trigger_slope1": "TRIG_SLOPE_POSITIVE",
    # Any other value makes the board trigger itself when no trigger comes.
    "timeout_ticks": 0,
}
_TRANSFER_SETTINGS = {
    "mode": "NPT",
    "external_startcapture": "ENABLED",
    "interleave_samples": "ENABLED",
    "enable_record_headers": "DISABLED",
    "alloc_buffers": "DISABLED",
    "get_processed_data": "DISABLED",
    "transfer_offset": 0,
}


def trigger_settings(timing: RecordTiming | None) -> dict[str, object]:
    """With no timing, those that do not depend on it."""
    return {**TRIGGER_SETTINGS, **({"trigger_delay": timing.delay_samples} if timing else {})}


def transfer_settings(acquisition: Acquisition, timing: RecordTiming | None) -> dict[str, object]:
    buffers = acquisition.records // acquisition.records_per_buffer
    return {
        **_TRANSFER_SETTINGS,
        **({"samples_per_record": timing.samples} if timing else {}),
        "records_per_buffer": acquisition.records_per_buffer,
        "buffers_per_acquisition": buffers,
        "allocated_buffers": min(buffers, _MOST_BUFFERS),
        "buffer_timeout": math.ceil(1e3 * (acquisition.duration_s + _WAIT_MARGIN_S)),
    }


def sensor_inputs(board: AlazarTechATS9440) -> list[int]:
    """The selected channels, numbered from 1 as in the names of their parameters."""
    return ["ABCD".index(letter) + 1 for letter in board.channel_selection()]


def input_range_V(board: AlazarTechATS9440, number: int) -> float:
    return _kept(board, f"channel_range{number}")


def sample_rate_hz(board: AlazarTechATS9440) -> float:
    """Raises ``ProgramRefused`` for a clock whose rate cannot be relied on."""
    source = board.clock_source()
    if source == "EXTERNAL_CLOCK_10MHz_REF":
        rate_hz, decimation = _kept(board, "external_sample_rate"), _kept(board, "decimation")
        if rate_hz not in REFERENCE_RATES_HZ or decimation not in REFERENCE_DECIMATIONS:
            raise ProgramRefused(
                f"{board.name} has external_sample_rate {rate_hz} and decimation {decimation}. "
                "With a 10 MHz reference, external_sample_rate must be 100000000 or 125000000, "
                "and decimation 1, 2, 5 or 10."
            )
        return rate_hz / decimation
    rate_hz = _kept(board, "sample_rate")
    if source != "INTERNAL_CLOCK" or not isinstance(rate_hz, int | float):
        raise ProgramRefused(
            f"The sample rate of {board.name} is unknown with clock_source {source} and "
            f"sample_rate {rate_hz}. Use INTERNAL_CLOCK with a number for sample_rate, or "
            "EXTERNAL_CLOCK_10MHz_REF with external_sample_rate."
        )
    if rate_hz == _DISPUTED_RATE_HZ:
        raise ProgramRefused(
            f"QCoDeS and the vendor's headers disagree on how to set {board.name} to 125 MS/s. "
            "Set its sample_rate to 100 MS/s, or use a 10 MHz reference."
        )
    return rate_hz


def setting_problems(board: AlazarTechATS9440) -> Iterator[str]:
    """What in the lab's own settings rules out every acquisition."""
    pair, trigger = board.channel_selection(), board.parameters["trigger_source1"]()
    if len(pair) != 2:
        yield (
            f"{board.name} must record two channels, one for each sensor, "
            f"but its channel_selection is {pair}."
        )
    if trigger == "DISABLE" or (len(pair) == 2 and trigger in [f"CHANNEL_{each}" for each in pair]):
        yield (
            f"{board.name} must trigger on the AWG's marker, but its trigger_source1 is {trigger}"
            f"{'' if trigger == 'DISABLE' else ', which is a sensor'}. Use EXTERNAL for TRIG IN."
        )
    ranges = [partial(input_range_V, board, number) for number in sensor_inputs(board)]
    for read in (partial(sample_rate_hz, board), *ranges):
        try:
            read()
        except ProgramRefused as refusal:
            yield str(refusal)


def _kept(board: AlazarTechATS9440, name: str) -> Any:
    """A run sends these to the board as they are, and a stock default may break a lab's limit."""
    parameter = board.parameters[name]
    if is_rescaled(parameter):
        raise ProgramRefused(f"{name} of {board.name} has a scale or an offset. Take it off.")
    value = parameter()
    if cause := next(objections(board, name, value), None):
        raise ProgramRefused(
            f"The run would use {name} of {board.name} as it is, at {value}, but {cause}."
        )
    return value
