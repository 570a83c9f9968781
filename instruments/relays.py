"""An AWG's output relays: which are ours to switch, and which may be biasing the chip."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable

from instruments.driver_limits import Demand, DriverLimits
from instruments.errors import ProgramRefused

log = logging.getLogger(__name__)


class Relays(ABC):
    """``bias_of`` says what steady voltage a channel puts out while it is on, if any."""

    def __init__(
        self, name: str, channels: int, limits: DriverLimits, bias_of: Callable[[int], str | None]
    ) -> None:
        self._name, self._limits, self._bias_of = name, limits, bias_of
        self._channels = range(1, channels + 1)
        self.used: set[int] | None = None
        """The channels of the last program that was accepted."""
        self.switched_on: set[int] = set()
        """By us, and not seen to be off since."""

    @abstractmethod
    def on(self) -> set[int]: ...

    @abstractmethod
    def _parameter(self, channel: int) -> str:
        """The stock driver's path to this relay."""

    @abstractmethod
    def _switch(self, channels: set[int], state: int) -> None: ...

    @abstractmethod
    def _stop(self) -> None:
        """The sequence."""

    @abstractmethod
    def _confirm(self, off: set[int], stopped: bool) -> None:
        """Raise ``runaway`` unless these are off, and the sequence is stopped if it should be."""

    def demand(self, channel: int, state: int) -> Demand:
        purpose = "to play" if state else "to leave the output off"
        return Demand(self._parameter(channel), state, purpose=purpose)

    def refuse_others(self, on: set[int], used: set[int]) -> None:
        """One clock serves all channels, so none can be left undisturbed."""
        for channel in sorted(on - used - self.switched_on):
            bias = self._bias_of(channel)
            raise ProgramRefused(
                f"Channel {channel} of {self._name} is on{f' with {bias}' if bias else ''}, "
                "and is not in the wiring. It may be biasing the chip, and loading or running a "
                "program would disturb it. Switch it off yourself when that is safe."
            )

    def refuse_bias(self, channels: set[int]) -> None:
        for channel in sorted(channels):
            if bias := self._bias_of(channel):
                raise ProgramRefused(
                    f"Channel {channel} of {self._name} is on with {bias}, which may be "
                    "biasing the chip. A run switches it off and on at 0 V. Take the bias from "
                    "another source, or switch the channel off yourself when that is safe."
                )

    def switch_on(self, channels: set[int]) -> None:
        for channel in sorted(channels):
            with self._limits.pace(self.demand(channel, 1)).kept():
                self._switch({channel}, 1)

    def stop_and_switch_off(self) -> None:
        ours = set(self.switched_on)
        if ours:  # Before any question, and with none of the driver's delays.
            self._stop_and_switch(ours)
        others = self.on() - ours
        spared = {channel for channel in others if self._is_the_labs(channel)}
        if spared:
            listed = ", ".join(map(str, sorted(spared)))
            log.warning("%s: left on, as it may bias the chip: channel %s.", self._name, listed)
        if not ours and not spared:
            self._stop_and_switch(others)
        else:
            self._switch(others - spared, 0)
        self._confirm(set(self._channels) - spared, stopped=bool(ours or not spared))
        self.switched_on.clear()

    def _stop_and_switch(self, channels: set[int]) -> None:
        try:
            self._stop()
        finally:
            # A sequence that will not stop matters less once it reaches nothing.
            self._switch(channels, 0)

    def _is_the_labs(self, channel: int) -> bool:
        unused = self.used is not None and channel not in self.used
        return unused or bool(
            self._limits.breaches([self.demand(channel, 0)]) or self._bias_of(channel)
        )
