"""The ATS API's functions, in place of the vendor's DLL under the stock QCoDeS wrapper."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np
from qcodes.instrument_drivers.AlazarTech.ats_api import AlazarATSAPI
from qcodes.instrument_drivers.AlazarTech.constants import (
    API_SUCCESS,
    ERROR_CODES,
    Capability,
    ReturnCode,
)
from qcodes.instrument_drivers.AlazarTech.utils import TraceParameter
from qcodes.parameters import ParameterBase

from instruments.alazar.timing import REFERENCE_DECIMATIONS, REFERENCE_RATES_HZ
from simulators.alazar.board import FAILED, Board, BoardError, Capture

_HANDLE, _ATS9440, _BITS, _MEMORY_SAMPLES = 1, 16, 14, 2**27
_INTERNAL_CLOCK, _TEN_MHZ_REFERENCE = 1, 7
_RATES_HZ = {
    **{1: 1e3, 2: 2e3, 4: 5e3, 8: 1e4, 10: 2e4, 12: 5e4, 14: 1e5, 16: 2e5, 18: 5e5},
    **{20: 1e6, 24: 2e6, 26: 5e6, 28: 1e7, 30: 2e7, 34: 5e7, 36: 1e8, 37: 1.25e8},
}
_RANGES_V = {5: 0.1, 6: 0.2, 7: 0.4, 10: 1.0, 11: 2.0, 12: 4.0}
_EXTERNAL_TRIGGER = 2
_NO_PRETRIGGER, _INTERLEAVED = 0x200, 0x1000
_CAPABILITIES: dict[int, int] = {
    Capability.MEMORY_SIZE: _MEMORY_SAMPLES,
    Capability.GET_LATEST_CAL_DATE: 10_100,
}
_WITHOUT_EFFECT = (
    "AlazarConfigureAuxIO",
    "AlazarGetCPLDVersion",
    "AlazarGetDriverVersion",
    "AlazarGetSDKVersion",
    "AlazarSetBWLimit",
    "AlazarSetExternalTrigger",
    "AlazarSetLED",
    "AlazarSetRecordSize",
    "AlazarSetTriggerTimeOut",
)


class SimulatedAtsApi(AlazarATSAPI):
    """QCoDeS keeps one API for each ``dll_path``, so a driver that is given this path gets it."""

    def __init__(self, dll_path: str, board: Board) -> None:
        self._board = board
        self._rate_hz, self._delay_samples, self._external = 0.0, 0, False
        self._ranges_V: dict[int, float] = {}
        self._values: dict[str, Callable[..., Any]] = {
            "AlazarGetBoardBySystemID": lambda system, board: _HANDLE * (system == board == 1),
            "AlazarGetBoardKind": lambda handle: _ATS9440,
            "AlazarTriggered": lambda handle: int(board.triggered),
        }
        self._actions: dict[str, Callable[..., None]] = {
            **dict.fromkeys(_WITHOUT_EFFECT, lambda *arguments: None),
            "AlazarGetChannelInfo": self._channel_info,
            "AlazarQueryCapability": self._capability,
            "AlazarSetCaptureClock": self._set_clock,
            "AlazarInputControl": self._set_input,
            "AlazarSetTriggerOperation": self._set_trigger,
            "AlazarSetTriggerDelay": self._set_delay,
            "AlazarBeforeAsyncRead": self._prepare,
            "AlazarPostAsyncBuffer": self._post,
            "AlazarStartCapture": lambda handle: board.arm(),
            "AlazarWaitAsyncBufferComplete": lambda handle, buffer, ms: board.wait(buffer.value),
            "AlazarAbortAsyncRead": lambda handle: board.abort(),
        }

    def _sync_dll_call(self, c_name: str, *args: Any) -> Any:
        """QCoDeS's one way to the DLL. Its own simulated board replaces this method too."""
        arguments = [arg.cache.raw_value if isinstance(arg, ParameterBase) else arg for arg in args]
        if c_name in self._values:
            return self._values[c_name](*arguments)
        try:
            _require(c_name in self._actions)
            self._actions[c_name](*arguments)
        except BoardError as error:
            # Worded as by the stock wrapper, so that drivers see the text that a lab would.
            meaning = ERROR_CODES[ReturnCode(error.code)]
            raise RuntimeError(f"error {error.code}: {meaning} from function {c_name}") from None
        for arg in args:
            if isinstance(arg, TraceParameter):
                arg._set_updated()
        return API_SUCCESS

    def _channel_info(self, handle: int, memory: Any, bits: Any) -> None:
        memory._obj.value, bits._obj.value = _MEMORY_SAMPLES, _BITS

    def _capability(self, handle: int, capability: int, reserved: int, value: Any) -> None:
        value._obj.value = _CAPABILITIES.get(capability, 0)

    def _set_clock(self, handle: int, source: int, rate: int, edge: int, decimation: int) -> None:
        if source == _TEN_MHZ_REFERENCE:
            _require(rate in REFERENCE_RATES_HZ and decimation in REFERENCE_DECIMATIONS)
            self._rate_hz = rate / decimation
        else:
            _require(source == _INTERNAL_CLOCK and rate in _RATES_HZ)
            self._rate_hz = _RATES_HZ[rate]

    def _set_input(self, handle: int, channel: int, coupling: int, span: int, ohms: int) -> None:
        _require(span in _RANGES_V)
        self._ranges_V[channel] = _RANGES_V[span]

    def _set_trigger(self, handle: int, operation: int, engine: int, source: int, *_: int) -> None:
        self._external = source == _EXTERNAL_TRIGGER

    def _set_delay(self, handle: int, samples: int) -> None:
        _require(samples % 8 == 0)
        self._delay_samples = samples

    def _prepare(
        self,
        handle: int,
        channels: int,
        offset: int,
        samples: int,
        records_per_buffer: int,
        records: int,
        flags: int,
    ) -> None:
        """The two sensors are cabled to whichever two channels are selected."""
        ranges_V = [span for channel, span in sorted(self._ranges_V.items()) if channel & channels]
        _require(len(ranges_V) == 2 and self._rate_hz > 0 and bool(flags & _NO_PRETRIGGER))
        _require(samples >= 256 and samples % 32 == 0 and records_per_buffer > 0)
        capture = Capture(
            rate_hz=self._rate_hz,
            ranges_V=np.array(ranges_V),
            delay_samples=self._delay_samples,
            samples=samples,
            records_per_buffer=records_per_buffer,
            records=records,
            interleaved=bool(flags & _INTERLEAVED),
            externally_triggered=self._external,
        )
        self._board.prepare(capture)

    def _post(self, handle: int, buffer: ctypes.c_void_p, size_bytes: int) -> None:
        memory = (ctypes.c_uint16 * (size_bytes // 2)).from_address(buffer.value or 0)
        self._board.post(np.ctypeslib.as_array(memory))


def _require(condition: bool) -> None:
    if not condition:
        raise BoardError(FAILED)
