"""The output relays: which are ours to switch, and which may be biasing the chip."""

import logging
from collections.abc import Callable, Iterable

from instruments.driver_limits import Demand, DriverLimits
from instruments.errors import ProgramRefused
from instruments.scpi import ScpiLink
from instruments.tektronix.changes import Change

log = logging.getLogger(__name__)


def state_demand(channel: int, state: int) -> Demand:
    purpose = "to play" if state else "to leave the output off"
    return Demand(f"ch{channel}.state", state, purpose=purpose)


class Outputs:
    """``bias_of`` says what steady voltage a channel puts out while it is on, if any."""

    def __init__(
        self,
        link: ScpiLink,
        channels: int,
        limits: DriverLimits,
        bias_of: Callable[[int], str | None],
    ) -> None:
        self._link, self._limits, self._bias_of = link, limits, bias_of
        self._channels = range(1, channels + 1)
        self.used: set[int] | None = None
        """The channels of the last program that was accepted."""
        self.switched_on: set[int] = set()
        """By us, and not seen to be off since."""

    def on(self) -> set[int]:
        states = self._link.ask_numbers(*(f"{_header(n)}?" for n in self._channels))
        return {n for n, state in zip(self._channels, states, strict=True) if state}

    def refuse_others(self, on: set[int], used: set[int]) -> None:
        """One sequencer and one clock serve all channels, so none can be left undisturbed."""
        for channel in sorted(on - used - self.switched_on):
            bias = self._bias_of(channel)
            raise ProgramRefused(
                f"Channel {channel} of {self._link.name} is on{f' with {bias}' if bias else ''}, "
                "and is not in the wiring. It may be biasing the chip, and loading or running a "
                "program would disturb it. Switch it off yourself when that is safe."
            )

    def refuse_bias(self, channels: set[int]) -> None:
        for channel in sorted(channels):
            if bias := self._bias_of(channel):
                raise ProgramRefused(
                    f"Channel {channel} of {self._link.name} is on with {bias}, which may be "
                    "biasing the chip. A run switches it off and on at 0 V. Take the bias from "
                    "another source, or switch the channel off yourself when that is safe."
                )

    def switch_on(self, channels: Iterable[int]) -> None:
        for channel in sorted(channels):
            pace = self._limits.pace(state_demand(channel, 1))
            Change(_header(channel), (1,), pace).carry_out(self._link)

    def stop_and_switch_off(self) -> None:
        ours = set(self.switched_on)
        if ours:  # Before any question, and with none of the driver's delays.
            self._stop(ours)
        others = self.on() - ours
        spared = {channel for channel in others if self._is_the_labs(channel)}
        if spared:
            listed = ", ".join(map(str, sorted(spared)))
            log.warning(
                "%s: left on, as it may bias the chip: channel %s.", self._link.name, listed
            )
        if not ours and not spared:
            self._stop(others)
        else:
            self._switch_off(others - spared)
        idle = {f"{_header(n)}?": 0 for n in self._channels if n not in spared}
        if ours or not spared:
            idle["AWGControl:RSTate?"] = 0
        if idle:
            self._link.expect(idle, "runaway", "Switch its outputs off at the front panel.")
        self.switched_on.clear()

    def _is_the_labs(self, channel: int) -> bool:
        unused = self.used is not None and channel not in self.used
        return unused or bool(
            self._limits.breaches([state_demand(channel, 0)]) or self._bias_of(channel)
        )

    def _stop(self, channels: set[int]) -> None:
        self._link.complete("AWGControl:STOP")
        self._switch_off(channels)

    def _switch_off(self, channels: set[int]) -> None:
        self._link.complete(*(f"{_header(channel)} 0" for channel in sorted(channels)))


def _header(channel: int) -> str:
    return f"OUTPut{channel}:STATe"
