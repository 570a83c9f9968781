"""The safety that every adapter of a stock AWG driver keeps, whatever language it speaks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, ClassVar, Generic, TypeVar

from qcodes.instrument import Instrument

from instruments.awg import AwgLimits, Output
from instruments.clock import clock_of
from instruments.driver_limits import Demand, DriverLimits, StockRanges
from instruments.errors import InstrumentFault
from instruments.metadata import seconds_from_metadata
from instruments.output import peak_volts
from instruments.relays import Relays
from instruments.waiting import comes_true

MEDDLING = "Check that no other program, and nobody at the front panel, is using it."

_VOLTAGE_STEP_V = 1e-3

Loaded = TypeVar("Loaded")
"""What an adapter keeps of the program that the instrument holds."""


class GuardedAwg(ABC, Generic[Loaded]):
    """Wraps an open stock driver, which stays usable and is never closed from here."""

    limits: AwgLimits
    _stock_ranges: ClassVar[StockRanges] = {}
    _usual_end_timeout_s: ClassVar[float]
    """How long after a program's end the model may still report that it plays."""
    _relays: Relays

    def __init__(self, instrument: Any) -> None:
        self.instrument, self._name = instrument, instrument.name
        self.lab_clock = clock_of(instrument)
        seconds_from_metadata(instrument, "load_timeout_s")  # A bad value is refused at once.
        self._end_timeout_s = (
            seconds_from_metadata(instrument, "end_timeout_s") or self._usual_end_timeout_s
        )
        self._driver_limits = DriverLimits(instrument, self._stock_ranges)
        self._loaded: Loaded | None = None
        self._due_s = 0.0
        self._hands_off = False
        """Whether the last upload or play ended before it had found the instrument free to use."""

    @property
    def may_be_live(self) -> bool:
        """Whether it was told to play, and has not been made safe since."""
        return bool(self._relays.switched_on)

    @property
    def _load_timeout_s(self) -> float | None:
        """Read at each use, since the HDAWG's driver takes metadata only once it is open."""
        return seconds_from_metadata(self.instrument, "load_timeout_s")

    def demands(self, sample_rate_hz: float, outputs: Sequence[Output]) -> list[Demand]:
        """What a run sets that the stock driver has a parameter for, whatever it plays."""
        channels = sorted(output.channel for output in outputs)
        states = (self._relays.demand(channel, state) for channel in channels for state in (1, 0))
        return [*self._levels(sample_rate_hz, outputs).values(), *self._modes(channels), *states]

    def table_demands(self, rows: int) -> list[Demand]:
        """What it sets besides, for a sequence of this length."""
        return []

    def check_free(self, used: set[int]) -> None:
        """Raise if the lab's set-up rules out an upload to these channels. This only reads."""
        on = self._relays.on()
        self._relays.refuse_others(on, used)
        self._relays.refuse_bias(on & used)

    def make_safe(self) -> None:
        # After a refusal, stopping or switching would be the very harm that was refused.
        if self._hands_off and not self.may_be_live:
            return
        try:
            self._relays.stop_and_switch_off()
        except InstrumentFault:
            self._reconnect()
            self._relays.stop_and_switch_off()
        self._forget_drivers_values()

    def recover(self) -> None:
        self._loaded = None
        self._reconnect()
        self.make_safe()

    @abstractmethod
    def _levels(self, sample_rate_hz: float, outputs: Sequence[Output]) -> dict[str, Demand]:
        """The sample rate, amplitudes and offsets, by the instrument's own names for them."""

    @abstractmethod
    def _modes(self, channels: Sequence[int]) -> list[Demand]:
        """What a load sets apart from the levels."""

    @abstractmethod
    def _reconnect(self) -> None: ...

    def _require_loaded(self) -> Loaded:
        if self._loaded is None:
            raise InstrumentFault("no_program", f"{self._name} holds no program. Upload one first.")
        return self._loaded

    def _free_to_play(self, used: set[int]) -> set[int]:
        """The channels that are on, unless one of them is the lab's."""
        on = self._relays.on()
        self._relays.refuse_others(on, used)
        self._relays.refuse_bias(on - self._relays.switched_on)
        self._hands_off = False
        return on

    def _switch_on(self, used: set[int], on: set[int]) -> None:
        self._relays.switched_on |= used
        # Switching an output can make the instrument load its sequence all over again.
        if on != used:
            self._relays.switch_on(used - on)
            self._forget_drivers_values()
            if (on := self._relays.on()) != used:
                raise InstrumentFault(
                    "wrong_setting",
                    f"{self._name} has outputs {sorted(on)} on, not {sorted(used)}. {MEDDLING}",
                )

    def _check_level(
        self, output: Output, peak_code: int, amplitude_Vpp: float, offset_V: float
    ) -> None:
        """The limit once more, on the DAC codes at the instrument's own amplitude and offset."""
        found = (
            f"Channel {output.channel} of {self._name} reads back {amplitude_Vpp:g} Vpp and "
            f"an offset of {offset_V:g} V, not {output.amplitude_Vpp:g} Vpp and 0 V"
        )
        peak_V = peak_volts(peak_code, amplitude_Vpp, offset_V, self.limits)
        if not peak_V <= output.limit_V:
            raise InstrumentFault(
                "over_limit",
                f"{found}. It would reach {peak_V:.7g} V, beyond the limit of "
                f"±{output.limit_V:.7g} V. {MEDDLING}",
            )
        if max(abs(amplitude_Vpp - output.amplitude_Vpp), abs(offset_V)) >= _VOLTAGE_STEP_V:
            raise InstrumentFault("wrong_setting", f"{found}. {MEDDLING}")

    def _wait_until(self, has_ended: Callable[[], bool]) -> None:
        with self._safe_after_a_fault():
            if not comes_true(has_ended, self._due_s + self._end_timeout_s):
                raise InstrumentFault(
                    "runaway",
                    f"{self._name} kept playing for {self._end_timeout_s:g} s after its program "
                    "should have ended. Check its run mode, and that nothing drives its event "
                    "input. If it only reports late, raise end_timeout_s in its metadata.",
                )

    def _forget_drivers_values(self) -> None:
        """Or the lab's next ramp would start from a value that is no longer true."""
        if Instrument.is_valid(self.instrument):
            self.instrument.invalidate_cache()

    @contextmanager
    def _safe_after_a_fault(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            with suppress(InstrumentFault):  # The first cause is the one to report.
                self.make_safe()
            if isinstance(error, InstrumentFault) and error.kind == "lost_connection":
                raise InstrumentFault("lost_connection_in_run", str(error)) from error
            raise
