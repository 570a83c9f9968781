"""What leaves the connectors when some cores start together."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from gsc_lab.values import Floats
from instruments.awg import AwgLimits
from simulators.hdawg.assembly import NotEmulated, Runs
from simulators.hdawg.core import Core
from simulators.signals import Playback, Waveform

Nodes: TypeAlias = dict[str, float]
RATE = "system/clocks/sampleclock/freq"

_FIRST_MARKER = 4
_SHORTEST_HOLD_S = 5.0
"""A silent last loop that is longer plays on beside the host. All else is over at once."""


@dataclass(frozen=True, eq=False)
class Output:
    playback: Playback | None
    hold: tuple[Playback, float] | None
    """One play of it, and for how long it goes on."""
    only_pumps: bool
    """Whether this start leaves out all of the program that triggers."""
    peak_V: Floats


def output_of(cores: Mapping[int, Core], nodes: Nodes, limits: AwgLimits) -> Output:
    runs = _common_runs(cores, nodes)
    first = next(iter(cores))
    rate_hz = nodes[RATE] / 2 ** nodes[f"awgs/{first}/time"]
    volts_per_code, offset_V = _levels(nodes, limits)
    known = {
        entry: tuple((core.slots or {}).get(entry) for core in cores.values())
        for entry in cores[first].slots or ()
    }
    waveforms = {slots: _waveform(cores, slots, nodes, limits) for slots in set(known.values())}

    def playback(runs: Runs) -> Playback:
        if unknown := {entry for entries, _ in runs for entry in entries} - known.keys():
            raise NotEmulated(f"The command table has no entry {min(unknown)}.")
        played = sorted({known[entry] for entries, _ in runs for entry in entries})
        index = {slots: n for n, slots in enumerate(played)}
        order = [np.tile([index[known[e]] for e in entries], plays) for entries, plays in runs]
        own = tuple(waveforms[slots] for slots in played)
        return Playback(rate_hz, volts_per_code, offset_V, own, np.concatenate(order), False)

    hold = None
    if runs and len(runs[-1][0]) == 1:
        once = playback([(runs[-1][0], 1)])
        if (hold_s := runs[-1][1] * once.duration_s) > _SHORTEST_HOLD_S and not _triggers(once):
            runs, hold = runs[:-1], (once, hold_s)
    main = playback(runs) if runs else None
    heard = [each for part in (main, hold and hold[0]) if part for each in part.waveforms]
    ends = [f(each.codes, axis=1) for each in heard for f in (np.min, np.max)] or [0 * offset_V]
    could_trigger = any(each.marker.any() for each in waveforms.values())
    only_pumps = main is not None and not _triggers(main) and (could_trigger or hold is not None)
    return Output(main, hold, only_pumps, np.abs(np.array(ends) * volts_per_code + offset_V).max(0))


def _triggers(playback: Playback) -> bool:
    return any(each.marker.any() for each in playback.waveforms)


def _common_runs(cores: Mapping[int, Core], nodes: Nodes) -> Runs:
    if any(core.overflows for core in cores.values()):
        raise NotEmulated("The waveforms overflow the cache, and would be played with gaps.")
    first, *others = (
        core.assembly.run([int(nodes[f"awgs/{number}/userregs/{n}"]) for n in range(16)])
        for number, core in cores.items()
    )
    if any(runs != first for runs in others):
        raise NotEmulated("The cores fall out of step.")
    return first


def _levels(nodes: Nodes, limits: AwgLimits) -> tuple[Floats, Floats]:
    """Into 50 Ω, where a range is the span from peak to peak."""
    volts_per_code, offset_V = np.zeros((2, limits.channels))
    for n in (n for n in range(limits.channels) if nodes[f"sigouts/{n}/on"]):
        core, side = divmod(n, 2)
        range_Vpp = 0.8 if nodes[f"sigouts/{n}/direct"] else nodes[f"sigouts/{n}/range"]
        output = f"awgs/{core}/outputs/{side}"
        gain = nodes[f"{output}/gains/{side}"] * nodes[f"{output}/amplitude"]
        volts_per_code[n] = gain * range_Vpp / 2 / limits.full_scale_code
        offset_V[n] = nodes[f"sigouts/{n}/offset"]
    return volts_per_code, offset_V


def _waveform(
    cores: Mapping[int, Core], slots: tuple[int | None, ...], nodes: Nodes, limits: AwgLimits
) -> Waveform:
    """The digitiser is taken to be cabled to every Mark output that carries a marker."""
    parts = {}
    for (number, core), slot in zip(cores.items(), slots, strict=True):
        if slot is None or slot >= len(core.waves):
            raise NotEmulated(f"Core {number + 1} lacks a waveform that the command table names.")
        parts[number] = core.samples(slot)
    (samples, *unequal) = {marker.size for _, marker in parts.values()}
    if unequal:
        raise NotEmulated("The cores fall out of step.")
    codes, trigger = np.zeros((limits.channels, samples), np.int16), np.zeros(samples, bool)
    for number, (own, marker) in parts.items():
        pair = slice(2 * number, 2 * number + 2)
        codes[pair] = own
        if any(nodes[f"triggers/out/{n}/source"] == _FIRST_MARKER for n in range(8)[pair]):
            trigger |= marker
    return Waveform(codes, trigger)
