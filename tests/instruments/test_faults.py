"""Each injected fault is named by a driver, or shows in the records, and then passes."""

import numpy as np
import pytest

from instruments.errors import InstrumentFault
from tests.instruments.parts import measure, shots

UPLOAD_FAULTS = ["stale_program", "refused_upload", "slow_load", "leftover_replies"]
AWG_FAULTS = [*UPLOAD_FAULTS, "lost_connection", "lost_connection_in_run", "runaway"]
BOARD_FAULTS = ["missed_trigger", "no_trigger", "overflow", "old_buffers", "window_too_long"]
CASES = [(model, kind) for model in ("AWG5014C", "AWG5208") for kind in AWG_FAULTS]
CASES += [("HDAWG8", kind) for kind in AWG_FAULTS if kind != "leftover_replies"]
CASES += [("AWG5014C", kind) for kind in BOARD_FAULTS]


def measures_rightly(rack, level_V):
    # Programs differ only in the middle, where a check of the first and last rows would not look.
    levels_V = [0.4, level_V, 0.4, 0.4]
    return np.allclose(measure(rack, shots(levels_V)).mean_V[:, 0], levels_V * 4, atol=2e-3)


@pytest.mark.parametrize(("model", "kind"), CASES)
def test_a_fault_is_named_each_time_and_the_rack_recovers(open_rack, clock, model, kind):
    rack = open_rack(model, kind=kind, at=2, times=1 if kind == "slow_load" else 2)
    assert measures_rightly(rack, 0.1)
    for _ in range(1 if kind == "slow_load" else 2):
        with pytest.raises(InstrumentFault) as fault:
            measures_rightly(rack, 0.2)
        assert fault.value.kind == kind
        assert not rack.emulator.running and not rack.board.armed
        rack.awg.recover()
        assert rack.emulator.is_safe
    assert measures_rightly(rack, 0.3)


@pytest.mark.parametrize(
    ("model", "kind"),
    [
        ("AWG5014C", "stale_program"),
        ("AWG5208", "stale_program"),
        ("HDAWG8", "stale_program"),
        ("AWG5014C", "old_buffers"),
    ],
)
def test_old_data_are_noticed_even_when_nothing_came_before(open_rack, model, kind):
    with pytest.raises(InstrumentFault) as fault:
        measures_rightly(open_rack(model, kind=kind, at=1), 0.1)
    assert fault.value.kind == kind


def test_an_extra_trigger_shifts_every_later_record(open_rack):
    rack = open_rack(kind="extra_trigger", at=1)
    levels_V = np.linspace(0.01, 0.4, 40)
    read_V = measure(rack, shots(levels_V, repeats=1)).mean_V[:, 0]
    first = np.flatnonzero(np.abs(read_V - levels_V) > 5e-3)[0]
    assert read_V[first:] == pytest.approx(levels_V[first - 1 : -1], abs=2e-3)


def test_a_closed_socket_is_noticed_without_a_time_out(open_rack):
    """This rests on the insides of pyvisa-py, so it shows when they have changed."""
    with pytest.raises(InstrumentFault, match="is lost") as fault:
        open_rack(kind="lost_connection", at=1).awg.upload(shots())
    assert isinstance(fault.value.__cause__, EOFError | ConnectionError)


def test_an_awg_that_falls_silent_costs_a_time_out_and_no_more(rack, monkeypatch):
    rack.awg.instrument.timeout(0.05)
    with monkeypatch.context() as patch:
        patch.setattr(rack.emulator, "_execute", lambda header, arguments: None)
        with pytest.raises(InstrumentFault, match=r"did not answer within 0\.05 s"):
            rack.awg.upload(shots())
    rack.awg.instrument.timeout(60)
    assert measures_rightly(rack, 0.1)


def test_an_awg_that_will_not_stop_is_reported(open_rack, monkeypatch):
    rack = open_rack()
    execute = rack.emulator._execute
    monkeypatch.setattr(
        rack.emulator,
        "_execute",
        lambda header, arguments: None if "STOP" in header else execute(header, arguments),
    )
    rack.emulator.running = True
    with pytest.raises(InstrumentFault, match="front panel"):
        rack.awg.make_safe()
    assert not rack.emulator.outputs_on
