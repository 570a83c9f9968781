"""The nodes that decide what leaves the connectors, and the values that a run gives them."""

import re
from collections.abc import Collection, Iterable

from instruments.awg import Output
from instruments.driver_limits import Demand

RATE = "system/clocks/sampleclock/freq"
SYNCHRONISED = "awgs/{}/synchronization/enable"
DIRECT_RANGE_VPP = 0.8

_RANGES_VPP = (0.2, 0.4, 0.6, 0.8, 1.0, 2.0, 3.0, 4.0, 5.0)
_FIRST_MARKER = 4
"""Of a core's first waveform, as the source of a Mark output."""


def cores_of(channels: Iterable[int]) -> list[int]:
    return sorted({(channel - 1) // 2 for channel in channels})


def wave_node(channel: int, name: str) -> str:
    return f"sigouts/{channel - 1}/{name}"


def output_node(channel: int, name: str) -> str:
    return "awgs/{}/outputs/{}/{}".format(*divmod(channel - 1, 2), name)


def gain_node(channel: int) -> str:
    return output_node(channel, f"gains/{(channel - 1) % 2}")


def sine_nodes(channel: int) -> list[str]:
    """Either sine generator of a core can be added to either of its outputs."""
    core, side = divmod(channel - 1, 2)
    return [f"sines/{2 * core + sine}/enables/{side}" for sine in range(2)]


def levels(
    sample_rate_hz: float, outputs: Iterable[Output], direct: Collection[int]
) -> dict[str, Demand]:
    """An amplitude between two ranges takes the higher one, and a gain."""
    found = {RATE: demand(RATE, sample_rate_hz, "Hz")}
    for output in outputs:
        n, amplitude_Vpp = output.channel, float(output.amplitude_Vpp)
        range_Vpp = next((each for each in _RANGES_VPP if each >= amplitude_Vpp), amplitude_Vpp)
        range_Vpp = DIRECT_RANGE_VPP if n in direct else range_Vpp
        span, offset, gain = wave_node(n, "range"), wave_node(n, "offset"), gain_node(n)
        found |= {
            span: demand(span, range_Vpp, "Vpp"),
            offset: demand(offset, 0.0, "V", "which is the readout point"),
            gain: demand(
                gain, amplitude_Vpp / range_Vpp, "", "to scale the range to the amplitude"
            ),
        }
    return found


def modes(channels: Iterable[int], cores: int) -> dict[str, float]:
    """The first of the ``channels`` carries the trigger."""
    channels = list(channels)
    used = cores_of(channels)
    found: dict[str, float] = {
        "system/awg/channelgrouping": 0,
        "system/synchronization/source": 0,
        f"triggers/out/{channels[0] - 1}/source": _FIRST_MARKER,
    }
    # A core that is synchronised and never started would keep the others waiting.
    found |= {SYNCHRONISED.format(core): 0 for core in range(cores) if core not in used}
    for core in used:
        found |= {f"awgs/{core}/single": 1, f"awgs/{core}/time": 0}
        found |= {f"awgs/{core}/outputs/{side}/gains/{1 - side}": 0.0 for side in range(2)}
    for channel in channels:
        found |= {output_node(channel, name): 0 for name in ("hold", "modulation/mode")}
        found |= dict.fromkeys(sine_nodes(channel), 0)
    return found


def demand(node: str, value: float, unit: str = "", purpose: str = "") -> Demand:
    """Under the name that the stock driver gives this node's parameter."""
    path = re.sub(r"/(\d+)", r"[\1]", node).replace("/", ".")
    return Demand(path + ".value" * path.endswith("]"), value, unit, purpose)
