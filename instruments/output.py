"""The one gate for all output: a program becomes DAC codes here, or is refused."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from instruments.awg import AwgLimits, Output, Program
from instruments.errors import ProgramRefused
from instruments.models import AWG_LIMITS
from instruments.sequence import (
    ProgramSize,
    StandbyTables,
    Table,
    played_segments,
    sequence_table,
    standby_runs,
    standby_tables,
    table_size,
)


@dataclass(frozen=True, eq=False)
class DacProgram:
    """A program that has passed the gate. Drivers send nothing else."""

    outputs: tuple[Output, ...]
    sample_rate_hz: float
    duration_s: float
    codes: dict[int, NDArray[np.int16]]
    """For each segment that is played: shape (outputs, samples), 0 at 0 V."""
    triggers: dict[int, NDArray[np.bool_]]
    table: Table
    peak_codes: tuple[int, ...]
    """The largest magnitude on each output."""
    standby: StandbyTables | None = None

    @property
    def channels(self) -> set[int]:
        return {int(output.channel) for output in self.outputs}


def check_program(program: Program, limits: AwgLimits) -> None:
    """Raise ``ProgramRefused`` unless this AWG may play the program. Needs no instrument."""
    to_dac(program, limits)


def program_size(program: Program, limits: AwgLimits = AWG_LIMITS["AWG5014C"]) -> ProgramSize:
    return table_size(program, limits.max_loops)


def to_dac(program: Program, limits: AwgLimits) -> DacProgram:
    _check_settings(program, limits)
    _check_shapes(program, limits)
    _check_standby(program)
    _check_size(program_size(program, limits), limits)
    played = played_segments(program)
    codes = {index: _codes(program, index, limits) for index in played}
    _check_rests_at_zero(program, codes)
    peak_codes = np.max([np.abs(segment).max(axis=1) for segment in codes.values()], axis=0)
    for output, peak_code in zip(program.outputs, peak_codes, strict=True):
        peak_V = peak_volts(peak_code, output.amplitude_Vpp, 0.0, limits)
        if peak_V > output.limit_V:
            raise ProgramRefused(
                f"Channel {output.channel}: rounded to the DAC's steps, the program reaches "
                f"{peak_V:.7g} V, beyond the limit of ±{output.limit_V:.7g} V."
            )
    return DacProgram(
        outputs=program.outputs,
        sample_rate_hz=float(program.sample_rate_hz),
        duration_s=program.duration_s,
        codes=codes,
        triggers={index: program.segments[index].trigger.astype(bool) for index in played},
        table=sequence_table(program, limits.max_loops),
        peak_codes=tuple(peak_codes.tolist()),
        standby=standby_tables(program, limits.max_loops),
    )


def peak_volts(peak_code: int, amplitude_Vpp: float, offset_V: float, limits: AwgLimits) -> float:
    """How far from 0 V a channel can get with these settings."""
    return abs(offset_V) + peak_code / limits.full_scale_code * abs(amplitude_Vpp) / 2


def _check_settings(program: Program, limits: AwgLimits) -> None:
    channels = [output.channel for output in program.outputs]
    if not channels or len(set(channels)) != len(channels):
        raise ProgramRefused(f"A program needs one or more distinct channels, not {channels}.")
    _check_range("A sample rate", program.sample_rate_hz, limits.sample_rate_range_hz, "Hz", limits)
    for output in program.outputs:
        name = f"Channel {output.channel}"
        if output.channel not in range(1, limits.channels + 1):
            raise ProgramRefused(f"{name}: the {limits.model} has channels 1 to {limits.channels}.")
        _check_range(
            f"{name}: an amplitude", output.amplitude_Vpp, limits.amplitude_range_Vpp, "Vpp", limits
        )
        if not 0 <= output.limit_V < math.inf:
            raise ProgramRefused(f"{name}: {output.limit_V} V cannot serve as a voltage limit.")


def _check_range(
    what: str, value: float, allowed: tuple[float, float], unit: str, limits: AwgLimits
) -> None:
    if not allowed[0] <= value <= allowed[1]:
        raise ProgramRefused(
            f"{what} of {value:g} {unit} is outside the {limits.model}'s range of "
            f"{allowed[0]:g} to {allowed[1]:g} {unit}."
        )


def _check_shapes(program: Program, limits: AwgLimits) -> None:
    order = np.asarray(program.order)
    if order.ndim != 1 or order.size == 0 or order.dtype.kind not in "iu":
        raise ProgramRefused("A program's order must list one or more segment numbers.")
    if order.min() < 0 or order.max() >= len(program.segments):
        raise ProgramRefused(
            f"The order names segments {order.min()} to {order.max()}, "
            f"but the program has 0 to {len(program.segments) - 1}."
        )
    most = limits.max_elements * limits.max_loops
    if not isinstance(program.repeats, int | np.integer) or not 1 <= program.repeats <= most:
        raise ProgramRefused(f"A program repeats 1 to {most:,} times, not {program.repeats}.")
    for index, segment in enumerate(program.segments):
        shape = (len(program.outputs), segment.trigger.size)
        if segment.trigger.ndim != 1 or segment.volts.shape != shape:
            raise ProgramRefused(
                f"Segment {index} has volts of shape {segment.volts.shape}, "
                f"but its outputs and trigger need {shape}."
            )
        if segment.trigger.size < limits.min_segment_samples:
            raise ProgramRefused(
                f"Segment {index} has {segment.trigger.size:,} samples, "
                f"but the {limits.model} needs at least {limits.min_segment_samples:,}."
            )
        if segment.trigger.size % limits.granularity:
            raise ProgramRefused(
                f"Segment {index} has {segment.trigger.size:,} samples, "
                f"but the {limits.model} needs a multiple of {limits.granularity}."
            )


def _check_standby(program: Program) -> None:
    if program.standby and not program.standby.lead_in:
        raise ProgramRefused("A standby needs a lead-in of one or more segments.")
    for index, plays in standby_runs(program):
        if index not in range(len(program.segments)):
            raise ProgramRefused(f"The standby names segment {index}, which the program lacks.")
        if not isinstance(plays, int | np.integer) or plays < 1:
            raise ProgramRefused(f"A standby plays a segment once or more, not {plays} times.")
        if program.segments[index].trigger.any():
            raise ProgramRefused(f"Segment {index} of the standby would trigger the digitiser.")


def _check_size(size: ProgramSize, limits: AwgLimits) -> None:
    for needed, held, unit in (
        (size.rows, limits.max_elements, "sequence rows"),
        (size.stored_samples, limits.max_samples, "samples a channel"),
    ):
        if needed > held:
            raise ProgramRefused(
                f"The program needs {needed:,} {unit}, but the {limits.model} holds {held:,}."
            )


def _codes(program: Program, index: int, limits: AwgLimits) -> NDArray[np.int16]:
    volts = np.asarray(program.segments[index].volts, dtype=float)
    half_V = np.array([output.amplitude_Vpp / 2 for output in program.outputs])
    # The maximum of samples with a NaN among them is NaN, which fails every comparison.
    for output, samples, peak_V in zip(program.outputs, volts, np.abs(volts).max(1), strict=True):
        if not peak_V <= min(output.limit_V, output.amplitude_Vpp / 2):
            sample = int(np.abs(samples).argmax())
            raise ProgramRefused(
                f"Channel {output.channel}: sample {sample} of segment {index} asks for "
                f"{samples[sample]:.7g} V, {_breach(output, peak_V)}."
            )
    return np.rint(volts / half_V[:, None] * limits.full_scale_code).astype(np.int16)


def _breach(output: Output, peak_V: float) -> str:
    if not math.isfinite(peak_V):
        return "which is not a finite voltage"
    if peak_V > output.limit_V:
        return f"beyond the limit of ±{output.limit_V:.7g} V"
    return f"beyond the ±{output.amplitude_Vpp / 2:g} V that {output.amplitude_Vpp:g} Vpp spans"


def _check_rests_at_zero(program: Program, codes: dict[int, NDArray[np.int16]]) -> None:
    """An idle AWG may hold its first or last sample for hours, if the host has died."""
    ends = [(int(program.order[0]), 0, "starts"), (int(program.order[-1]), -1, "ends")]
    if standby := program.standby:
        ends += [(standby.lead_in[0][0], 0, "starts"), (standby.hold[0], -1, "ends")]
    for index, end, verb in ends:
        for row in np.flatnonzero(codes[index][:, end]):
            raise ProgramRefused(
                f"Channel {program.outputs[row].channel}: the program {verb} at "
                f"{program.segments[index].volts[row, end]:.7g} V, which an idle AWG may hold. "
                "It must start and end at 0 V."
            )
