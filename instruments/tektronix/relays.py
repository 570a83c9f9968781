"""The output relays over SCPI."""

from collections.abc import Callable

from instruments.driver_limits import DriverLimits
from instruments.relays import Relays
from instruments.scpi import ScpiLink

_STATE = "OUTPut{}:STATe"


class ScpiRelays(Relays):
    def __init__(
        self,
        link: ScpiLink,
        channels: int,
        limits: DriverLimits,
        bias_of: Callable[[int], str | None],
    ) -> None:
        super().__init__(link.name, channels, limits, bias_of)
        self._link = link

    def on(self) -> set[int]:
        states = self._link.ask_numbers(*(f"{_STATE.format(n)}?" for n in self._channels))
        return {n for n, state in zip(self._channels, states, strict=True) if state}

    def _parameter(self, channel: int) -> str:
        return f"ch{channel}.state"

    def _switch(self, channels: set[int], state: int) -> None:
        self._link.complete(*(f"{_STATE.format(n)} {state}" for n in sorted(channels)))

    def _stop(self) -> None:
        self._link.complete("AWGControl:STOP")

    def _confirm(self, off: set[int], stopped: bool) -> None:
        idle = {f"{_STATE.format(n)}?": 0 for n in sorted(off)}
        if stopped:
            idle["AWGControl:RSTate?"] = 0
        if idle:
            self._link.expect(idle, "runaway", "Switch its outputs off at the front panel.")
