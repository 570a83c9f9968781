"""What the nodes say of the device's state. Nothing here writes."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from instruments.awg import Output
from instruments.errors import InstrumentFault
from instruments.guarded import MEDDLING
from instruments.zurich.nodes import NodeLink
from instruments.zurich.settings import gain_node, output_node, sine_nodes, wave_node

ERROR_BIT = 8

_ROUNDING = 2e-5
"""Of a value that the device stores with fewer digits. It is a third of a DAC step."""
_LEAST_OFFSET_V = 1e-4
"""An offset of zero may read back as this much."""


def differing(link: NodeLink, wanted: Mapping[str, float]) -> dict[str, Any]:
    return {
        node: value
        for node, value in link.read(wanted).items()
        # A sample rate that is off by a DAC step's share would still spoil long circuits.
        if value is None or not math.isclose(value, wanted[node], rel_tol=1e-7)
    }


def expect(link: NodeLink, wanted: Mapping[str, float]) -> None:
    for node, value in differing(link, wanted).items():
        raise InstrumentFault(
            "wrong_setting",
            f"{node} of {link.name} reads back {value}, not {wanted[node]:g}. {MEDDLING}",
        )


def level(link: NodeLink, output: Output) -> tuple[float, float]:
    """Its amplitude and offset."""
    n = output.channel
    nodes = wave_node(n, "range"), gain_node(n), wave_node(n, "offset")
    range_Vpp, gain, offset_V = link.read(nodes).values()
    is_as_set = math.isclose(gain * range_Vpp, output.amplitude_Vpp, rel_tol=_ROUNDING)
    return (output.amplitude_Vpp if is_as_set else gain * range_Vpp), offset_V


def further_scalings(link: NodeLink, channels: Iterable[int]) -> list[str]:
    """No source says whether the node ``amplitude`` is the gain, or a second factor."""
    nodes = {output_node(n, "amplitude"): gain_node(n) for n in channels}
    nodes = {node: gain for node, gain in nodes.items() if link.has(node)}
    found = link.read([*nodes, *nodes.values()])
    return [node for node, gain in nodes.items() if found[node] not in (1, found[gain])]


def bias(link: NodeLink, channel: int) -> str | None:
    """What steady voltage this channel puts out while it is on, in words."""
    held = output_node(channel, "hold"), f"awgs/{(channel - 1) // 2}/ready"
    nodes = wave_node(channel, "offset"), *held, *sine_nodes(channel)
    offset_V, holds, has_program, *sines = link.read(nodes).values()
    if abs(offset_V) > _LEAST_OFFSET_V:
        return f"an offset of {offset_V:g} V"
    if holds and has_program:
        return "a hold of its last sample"
    return "a sine generator" if any(sines) else None


def marks(link: NodeLink, cores: Iterable[int]) -> dict[str, Any]:
    """By which the cores' programs and tables are known."""
    names = "ready", "elf/checksum", "elf/length", "commandtable/data"
    return link.read(f"awgs/{n}/{name}" for n in cores for name in names)


def running(link: NodeLink, cores: Iterable[int]) -> list[int]:
    """For each core. A sequencer's error is a fault."""
    names = "enable", "sequencer/status"
    states = list(link.read(f"awgs/{n}/{name}" for n in cores for name in names).values())
    if any(status & ERROR_BIT for status in states[1::2]):
        raise InstrumentFault(
            "refused_run", f"A sequencer of {link.name} reports an error. LabOne's log says which."
        )
    return states[::2]
