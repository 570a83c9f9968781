"""The ``StandbyAwg`` contract on a stock ``zhinst.qcodes.HDAWG``."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from instruments.awg import Output, Program
from instruments.driver_limits import Demand, Pace
from instruments.errors import InstrumentFault, ProgramRefused
from instruments.guarded import MEDDLING, GuardedAwg
from instruments.models import AWG_LIMITS
from instruments.output import DacProgram, to_dac
from instruments.waiting import now_s
from instruments.zurich import read_back, settings
from instruments.zurich.memory import CoreMemory, check_held, contents, core_memories
from instruments.zurich.nodes import NodeLink, NodeRelays
from instruments.zurich.sequencer import SETTLING_S, Sequencing, sequencing
from instruments.zurich.settings import cores_of, wave_node

_USUAL_LOAD_TIMEOUT_S = 30.0


@dataclass(frozen=True, eq=False)
class _Loaded:
    program: DacProgram
    plan: Sequencing
    nodes: Mapping[str, float]
    """What must read back before every start, apart from the amplitudes and offsets."""
    marks: Mapping[str, Any]


class Hdawg(GuardedAwg[_Loaded]):
    """Every play is a start of all cores together. ``sequencer`` says why."""

    limits = AWG_LIMITS["HDAWG8"]
    _usual_end_timeout_s = 1.0
    _relays: NodeRelays

    def __init__(self, instrument: Any) -> None:
        super().__init__(instrument)
        if instrument.device_type == "HDAWG4":
            self.limits = replace(self.limits, model="HDAWG4", channels=4)
        self._link = NodeLink(instrument)
        bias = partial(read_back.bias, self._link)
        self._relays = NodeRelays(self._link, self.limits.channels, self._driver_limits, bias)
        self._direct: set[int] = set()
        self._holding_from_s: float | None = None
        """On the lab's clock, if the last start ends in the hold."""

    def upload(self, program: Program) -> None:
        self._hands_off = True
        checked, before = to_dac(program, self.limits), self._loaded
        plan = sequencing(checked, before.plan if before else None)
        memories = core_memories(self.instrument, checked, plan)
        self.check_free(checked.channels)
        self._check_direct_outputs(checked)
        self._driver_limits.check(self.demands(checked.sample_rate_hz, checked.outputs))
        levels = self._levels(checked.sample_rate_hz, checked.outputs)
        steps = self._driver_limits.gentle_steps(levels, lambda node: self._link.read([node])[node])
        self._hands_off, self._loaded, self._relays.used = False, None, checked.channels
        self._relays.cores |= set(cores_of(checked.channels))
        self.make_safe()
        self._relays.cores = set(cores_of(checked.channels))
        channels = [output.channel for output in checked.outputs]
        nodes = settings.modes(channels, self.limits.channels // 2)
        try:
            self._set_up(nodes | {node: float(each.value) for node, each in levels.items()}, steps)
            self._load(memories, plan, self._can_keep(before, checked, plan))
        finally:
            self._forget_drivers_values()
        nodes |= {settings.RATE: checked.sample_rate_hz} | dict.fromkeys(self._filters(channels), 0)
        nodes |= {wave_node(n, "direct"): int(n in self._direct) for n in channels}
        loaded = _Loaded(checked, plan, nodes, read_back.marks(self._link, self._relays.cores))
        self._check_settings(loaded)
        self._loaded = loaded

    def play(self) -> None:
        loaded = self._require_loaded()
        duration_s = loaded.program.duration_s
        if loaded.program.standby:
            self.stand_by(afresh=False)
            duration_s += SETTLING_S
        self._start(False, True, loaded.plan.hold, duration_s)

    def wait_until_done(self) -> None:
        if self._holding_from_s is None or not self.may_be_live:
            self._wait_until(lambda: not any(read_back.running(self._link, self._relays.cores)))
        else:
            # The device cannot tell the program from the hold. ``stand_down`` tests the ending.
            with self._safe_after_a_fault():
                self.lab_clock.wait(self._holding_from_s - self.lab_clock.now_s())
                running = read_back.running(self._link, self._relays.cores)
                is_early = self.lab_clock.now_s() < self._holding_from_s + self._hold_s / 2
                if is_early and not all(running):
                    raise InstrumentFault(
                        "refused_run", f"Not all cores of {self._name} have started. {MEDDLING}"
                    )

    def stand_by(self, afresh: bool) -> None:
        loaded = self._require_loaded()
        if (standby := loaded.program.standby) is None:
            raise InstrumentFault("no_program", f"{self._name} holds no program with a standby.")
        with self._safe_after_a_fault():
            is_holding = self.may_be_live and self._holding_from_s is not None
            if is_holding and not afresh and all(read_back.running(self._link, self._relays.cores)):
                return
        self._start(True, False, loaded.plan.hold, standby.lead_in_s)
        self.wait_until_done()

    def stand_down(self) -> None:
        loaded = self._loaded
        if loaded and loaded.plan.hold and self.may_be_live:
            self._start(False, False, 1, self._hold_s / loaded.plan.hold)
            self._holding_from_s = None
            self.wait_until_done()

    def check_free(self, used: set[int]) -> None:
        super().check_free(used)
        if not self._link.has(settings.SYNCHRONISED.format(0)):
            raise ProgramRefused(
                f"{self._name} cannot start its cores together. Update LabOne and the firmware to "
                "a release that has sequencer synchronisation."
            )
        others = set(range(self.limits.channels // 2)) - {*cores_of(used), *self._relays.cores}
        running = self._link.read(f"awgs/{core}/enable" for core in sorted(others))
        for node in filter(running.get, running):
            raise ProgramRefused(
                f"{self._name} is playing on a core that the wiring does not use ({node}), and a "
                "run would interrupt it. Stop it yourself when that is safe."
            )
        filtering = self._link.read(self._filters(sorted(used)))
        for node in filter(filtering.get, filtering):
            raise ProgramRefused(
                f"{self._name} has precompensation on ({node}), and limit_V cannot bound what that "
                "adds. Switch it off: gsc-lab predistorts the lines itself."
            )

    @property
    def _hold_s(self) -> float:
        standby = self._loaded.program.standby if self._loaded else None
        return standby.last_row_s if standby else 0.0

    def _check_direct_outputs(self, program: DacProgram) -> None:
        paths = self._link.read(wave_node(channel, "direct") for channel in program.channels)
        self._direct = {n for n in program.channels if paths[wave_node(n, "direct")]}
        for output in program.outputs:
            if output.channel in self._direct and output.amplitude_Vpp > settings.DIRECT_RANGE_VPP:
                raise ProgramRefused(
                    f"Channel {output.channel} of {self._name} uses the direct output, which spans "
                    f"{settings.DIRECT_RANGE_VPP} Vpp and not {output.amplitude_Vpp:g}."
                )

    def _levels(self, sample_rate_hz: float, outputs: Sequence[Output]) -> dict[str, Demand]:
        return settings.levels(sample_rate_hz, outputs, self._direct)

    def _modes(self, channels: Sequence[int]) -> list[Demand]:
        # Which channel carries the trigger is not known here, and its source is no voltage.
        wanted = settings.modes(channels, self.limits.channels // 2) if channels else {}
        return [
            settings.demand(node, value, purpose="to play the samples as they are")
            for node, value in wanted.items()
            if not node.startswith("triggers")
        ]

    def _reconnect(self) -> None:
        self._link.reconnect()

    def _filters(self, channels: Sequence[int]) -> list[str]:
        nodes = (wave_node(channel, "precompensation/enable") for channel in channels)
        return list(filter(self._link.has, nodes))

    def _set_up(self, wanted: Mapping[str, float], steps: list[tuple[str, float, Pace]]) -> None:
        for node, value, pace in steps:
            with pace.kept():
                self._link.write({node: value})
        queues = filter(self._link.has, map("awgs/{}/pipeliner/mode".format, self._relays.cores))
        self._bring_to(dict.fromkeys(queues, 0))
        scalings = read_back.further_scalings(self._link, self._relays.used or ())
        self._link.write(dict.fromkeys(scalings, 1.0))
        self._bring_to(wanted)
        self._await_outputs()

    def _bring_to(self, wanted: Mapping[str, float]) -> None:
        """Only what differs, since setting the clock or a range takes time even to no effect."""
        self._link.write({node: wanted[node] for node in read_back.differing(self._link, wanted)})

    def _await_outputs(self) -> None:
        ready = {wave_node(n, "busy"): 0 for n in self._relays.used or ()}
        self._await(ready | {"system/clocks/sampleclock/status": 0}, "set its clock and outputs")

    def _can_keep(self, before: _Loaded | None, program: DacProgram, plan: Sequencing) -> bool:
        """Whether the cores still hold SeqC that plays this program."""
        return (
            before is not None
            and before.plan.source == plan.source
            and before.program.sample_rate_hz == program.sample_rate_hz
            and before.marks == read_back.marks(self._link, self._relays.cores)
        )

    def _load(self, memories: list[CoreMemory], plan: Sequencing, keeping_seqc: bool) -> None:
        ready = {f"awgs/{memory.core}/ready": 1 for memory in memories}
        if not keeping_seqc:
            images = {f"awgs/{memory.core}/elf/data": memory.elf for memory in memories}
            self._link.write(images, "refused_upload")
            self._await(ready, "load the program")
        vectors: dict[str, Any] = {}
        for memory in memories:
            vectors |= contents(self._link, memory, plan)
        self._link.write(vectors, "refused_upload")
        self._await(ready, "load the waveforms")
        statuses = self._link.read(f"awgs/{each.core}/commandtable/status" for each in memories)
        if any(status & read_back.ERROR_BIT for status in statuses.values()):
            raise InstrumentFault("refused_upload", f"{self._name} refused the command table.")
        for memory in memories:
            check_held(self._link, memory, plan)

    def _await(self, wanted: Mapping[str, int], task: str) -> None:
        timeout_s = self._load_timeout_s or _USUAL_LOAD_TIMEOUT_S
        if not self._link.settles(wanted, timeout_s):
            raise InstrumentFault(
                "slow_load",
                f"{self._name} did not {task} within {timeout_s:g} s. Look at it in LabOne.",
            )

    def _check_settings(self, loaded: _Loaded) -> None:
        for output, peak_code in zip(
            loaded.program.outputs, loaded.program.peak_codes, strict=True
        ):
            self._check_level(output, peak_code, *read_back.level(self._link, output))
        scalings = read_back.further_scalings(self._link, loaded.program.channels)
        read_back.expect(self._link, {**loaded.nodes, **dict.fromkeys(scalings, 1.0)})

    def _start(self, lead_in: bool, program: bool, hold: int, duration_s: float) -> None:
        """These parts of the loaded program, of which all before the hold take ``duration_s``."""
        loaded, link = self._require_loaded(), self._link
        used, cores = loaded.program.channels, sorted(self._relays.cores)
        enables = [f"awgs/{core}/enable" for core in cores]
        values = loaded.plan.registers(lead_in, program, hold)
        armed = dict.fromkeys(enables, 0) | {settings.SYNCHRONISED.format(c): 1 for c in cores}
        armed |= {f"awgs/{c}/userregs/{n}": v for c in cores for n, v in enumerate(values)}
        with self._safe_after_a_fault():
            self._hands_off = True
            self._driver_limits.check(
                self.demands(loaded.program.sample_rate_hz, loaded.program.outputs)
            )
            on = self._free_to_play(used)
            if read_back.marks(link, cores) != loaded.marks:
                raise InstrumentFault(
                    "stale_program", f"{self._name} holds another program by now. {MEDDLING}"
                )
            self._check_settings(loaded)
            # Only now, so that the pumping pauses for as short a time as it can.
            link.write(armed, "refused_run")
            read_back.expect(link, armed)
            self._switch_on(used, on)
            if on != used:
                self._await_outputs()
            self._holding_from_s = self.lab_clock.now_s() + duration_s if hold else None
            link.write(dict.fromkeys(enables, 1), "refused_run")
            self._due_s = now_s() + duration_s
