"""The HDAWG8's nodes, its four cores, and injected faults."""

import re
from collections.abc import Callable
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from gsc_lab.values import Floats
from instruments.models import AWG_LIMITS
from simulators.clock import LabClock
from simulators.faults import FaultSchedule, UploadFault
from simulators.hdawg.assembly import NotEmulated
from simulators.hdawg.core import Core, table_schema
from simulators.hdawg.playing import RATE, Nodes, Output, output_of
from simulators.signals import Playback

SERIAL = "dev0"

_CORES = range(4)
_RANGES_VPP = (0.2, 0.4, 0.6, 0.8, 1.0, 2.0, 3.0, 4.0, 5.0)
_ERROR = 8
_VECTORS = "elf/data", "sequencer/program", "commandtable/data", "waveform/descriptors"


class Severed(Exception):
    """Every open connection is lost."""


def _factory_settings() -> Nodes:
    nodes: Nodes = {RATE: 2.4e9, "system/fwrevision": 0, "system/clocks/sampleclock/status": 0}
    nodes |= {"system/awg/channelgrouping": 0, "system/synchronization/source": 0}
    for n in range(8):
        wave = {"on": 0, "range": 1.0, "offset": 0.0, "direct": 0, "busy": 0}
        nodes |= {f"sigouts/{n}/{name}": value for name, value in wave.items()}
        nodes |= {f"sigouts/{n}/precompensation/enable": 0, f"triggers/out/{n}/source": 0}
        output = "awgs/{}/outputs/{}".format(*divmod(n, 2))
        nodes |= {f"{output}/hold": 1, f"{output}/modulation/mode": 0, f"{output}/amplitude": 1.0}
        for side in range(2):
            nodes |= {
                f"sines/{n}/enables/{side}": 0,
                f"{output}/gains/{side}": 1.0 * (side == n % 2),
            }
    for core in _CORES:
        names = "enable", "single", "time", "ready", "synchronization/enable", "sequencer/status"
        nodes |= {f"awgs/{core}/{name}": 0 for name in names}
        nodes |= {f"awgs/{core}/userregs/{n}": 0 for n in range(16)}
    return nodes


class HdawgEmulator:
    """By the next message, a program has ended or reached its hold. The lab clock moves on."""

    limits = AWG_LIMITS["HDAWG8"]
    driver, serial = "zhinst.qcodes.HDAWG", SERIAL

    def __init__(
        self, play: Callable[[Playback], None], faults: FaultSchedule, clock: LabClock | None = None
    ) -> None:
        self._play, self._faults, self._clock = play, faults, clock or LabClock()
        self.nodes = _factory_settings()
        self.cores: dict[int, Core] = {}
        self.errors: list[str] = []
        self.messages = self.uploads = self.uploaded_bytes = self.loads = self.runs = 0
        self.severings = 0
        self.peak_V: Floats = np.zeros(self.limits.channels)
        """For each channel, the furthest from 0 V that any run has taken it."""
        self._striking: set[UploadFault] | None = None
        """In the upload that is under way."""
        self._ends_s: dict[int, float] = {}
        """For each core that has started, on the lab's clock."""
        self._loops_round = False
        self._outputs: dict[Any, Output] = {}

    @property
    def outputs_on(self) -> tuple[int, ...]:
        return tuple(n + 1 for n in range(8) if self.nodes[f"sigouts/{n}/on"])

    @property
    def running(self) -> bool:
        """Whether it is playing a program that does not end by itself."""
        return any(end_s == np.inf for end_s in self._ends_s.values())

    @property
    def holding(self) -> bool:
        return self._clock.plays_background

    @property
    def is_safe(self) -> bool:
        return not (self.outputs_on or any(self.read(f"awgs/{core}/enable") for core in _CORES))

    def rewrite(self, change: Callable[[NDArray[np.int16]], NDArray[np.integer]]) -> None:
        """Replace the codes of every loaded waveform, as someone in LabOne might."""
        for core in self.cores.values():
            for words in core.waves:
                both = words.view(np.int16).reshape(-1, 3)[:, :2]
                both[:] = 2 * change(both >> 1)
        self._outputs.clear()

    def sever(self) -> None:
        self.severings += 1

    def listed(self) -> dict[str, Any]:
        """Each node that the stock driver makes a parameter of, with a value of its type."""
        own = dict.fromkeys(("elf/checksum", "elf/length", "commandtable/status"), 0)
        kinds: dict[str, Any] = own | dict.fromkeys((*_VECTORS, "commandtable/schema"), "")
        return self.nodes | {f"awgs/{n}/{name}": v for n in _CORES for name, v in kinds.items()}

    def read(self, node: str) -> Any:
        """None for a vector that holds nothing."""
        for number, end_s in list(self._ends_s.items()):
            if end_s <= self._clock.now_s():
                self._stop(number)
        if node in self.nodes:
            return self.nodes[node]
        number, name = self._of_core(node)
        if name == "commandtable/schema":
            return table_schema()
        if (core := self.cores.get(number)) is None:
            return None if name in _VECTORS or name.startswith("waveform/") else 0
        if slot := re.fullmatch(r"waveform/waves/(\d+)", name):
            return core.waves[int(slot[1])].copy() if int(slot[1]) < len(core.waves) else None
        return {
            "sequencer/program": core.source,
            "waveform/descriptors": core.descriptors,
            "commandtable/data": core.table,
            "commandtable/status": _ERROR if core.slots is None else int(bool(core.slots)),
            "elf/checksum": core.checksum,
            "elf/length": core.length,
        }.get(name)

    def write(self, pairs: list[tuple[str, Any]]) -> None:
        """One transaction."""
        vectors = [(node, value) for node, value in pairs if node not in self.nodes]
        if vectors:
            self._upload(vectors)
        for node, value in pairs:
            if node in self.nodes:
                self._set(node, type(self.nodes[node])(value))

    def _of_core(self, node: str) -> tuple[int, str]:
        if found := re.fullmatch(
            r"awgs/([0-3])/((?:elf|sequencer|commandtable|waveform)/.+)", node
        ):
            return int(found[1]), found[2]
        self.errors.append(f"There is no node {node}.")
        raise RuntimeError(self.errors[-1])

    def _set(self, node: str, value: float) -> None:
        if node.endswith("/range"):
            value = next((each for each in _RANGES_VPP if each >= value), _RANGES_VPP[-1])
        elif node == RATE:
            value = float(np.clip(value, *self.limits.sample_rate_range_hz))
        enabling = re.fullmatch(r"awgs/(\d)/enable", node)
        if not enabling:
            self.nodes[node] = value
        elif not value:
            self._loops_round &= not self.running
            self._stop(int(enabling[1]))
        elif not self.read(node) and self.nodes[f"awgs/{enabling[1]}/ready"]:
            self.nodes[node] = 1
            self._start_with(int(enabling[1]))

    def _upload(self, vectors: list[tuple[str, Any]]) -> None:
        """It begins with its first vector, and ends with its command tables or a fault."""
        if (striking := self._striking) is None:
            striking = {kind for kind in get_args(UploadFault) if self._faults.strikes(kind)}
            self.uploads += 1
        is_program = any(node.endswith("elf/data") for node, _ in vectors)
        failing = striking & {"lost_connection", "refused_upload", "slow_load"}
        self._striking = striking if is_program and not failing else None
        self.loads += is_program
        costs = self._clock.costs
        self._clock.wait(costs.program_load_s if is_program else costs.waveforms_s)
        self._outputs.clear()
        if "lost_connection" in striking:
            self.sever()
            raise Severed
        if "refused_upload" in striking:
            raise RuntimeError("the device is out of memory")
        for node, value in vectors:
            number, name = self._of_core(node)
            self.uploaded_bytes += getattr(value, "nbytes", len(value))
            if "stale_program" not in striking:
                self._store(number, name, value)
            if name == "elf/data" or "slow_load" in striking:
                self.nodes[f"awgs/{number}/ready"] = int("slow_load" not in striking)

    def _store(self, number: int, name: str, value: Any) -> None:
        if self.read(f"awgs/{number}/enable"):
            raise RuntimeError("the core is running")
        if name == "elf/data":
            self.cores[number] = Core(bytes(value))
        elif number not in self.cores:
            raise RuntimeError("the core holds no program")
        elif name == "commandtable/data":
            self.cores[number].write_table(value)
        else:
            self.cores[number].write_wave(int(name.rpartition("/")[2]), value)

    def _stop(self, number: int) -> None:
        self.nodes[f"awgs/{number}/enable"] = 0
        if self._ends_s.pop(number, 0.0) > self._clock.now_s():
            self._clock.background = None

    def _start_with(self, number: int) -> None:
        """A synchronised core waits until all such cores are enabled."""
        together = [n for n in _CORES if self.nodes[f"awgs/{n}/synchronization/enable"]]
        together = together if number in together else [number]
        if not all(self.nodes[f"awgs/{n}/enable"] for n in together):
            return
        self._clock.wait(self._clock.costs.jump_s)
        self.runs += 1
        self._ends_s |= dict.fromkeys(together, self._clock.now_s())
        key = (*together, *self.nodes.values())
        try:
            if key not in self._outputs:
                cores = {n: self.cores[n] for n in together}
                self._outputs[key] = output_of(cores, self.nodes, self.limits)
        except NotEmulated as error:
            self.errors.append(str(error))
            self.nodes[f"awgs/{number}/sequencer/status"] = _ERROR
        else:
            self._emit(self._outputs[key], together)

    def _emit(self, output: Output, together: list[int]) -> None:
        clock, cut_off = self._clock, False
        self.peak_V = np.maximum(self.peak_V, output.peak_V)
        if output.only_pumps and output.playback:
            clock.pump(output.playback, output.playback.duration_s)
        elif output.playback:
            self._loops_round |= self._faults.strikes("runaway")
            cut_off = self._faults.strikes("lost_connection_in_run")
            self._play(output.playback)
            clock.played(output.playback)
        end_s = clock.now_s()
        if output.hold:
            end_s += output.hold[1]
            clock.background = output.hold[0], end_s
        is_single = all(self.nodes[f"awgs/{n}/single"] for n in together)
        # Going round shows only once the end is due, and a hold is cut short long before that.
        if cut_off or not is_single or (self._loops_round and not output.hold):
            end_s = np.inf
        self._ends_s |= dict.fromkeys(together, end_s)
        if cut_off:
            self.sever()
            raise Severed
