"""The three private names of QCoDeS that the ATS9440 needs. A newer QCoDeS fails here first."""

import pytest
from qcodes.instrument_drivers.AlazarTech.ats_api import AlazarATSAPI

from instruments.adapt import as_digitiser
from instruments.errors import StationError


@pytest.fixture
def board(open_rack):
    return open_rack().digitiser.instrument


def test_the_driver_keeps_the_boards_handle(board, monkeypatch):
    assert board._handle == board.api.get_board_by_system_id(1, 1)
    monkeypatch.delattr(board, "_handle")
    with pytest.raises(StationError, match="newer than gsc-lab supports"):
        as_digitiser(board)


def test_calls_to_the_dll_go_through_one_method():
    class Listener(AlazarATSAPI):
        def __init__(self, dll_path):
            pass

        def _sync_dll_call(self, *call):
            return call

    assert Listener("listener").set_trigger_delay(1, 8) == ("AlazarSetTriggerDelay", 1, 8)


def test_a_parameter_can_be_marked_as_synced(board):
    board.trigger_delay(16)
    assert not board.trigger_delay.synced_to_card
    board.trigger_delay._set_updated()
    assert board.trigger_delay.synced_to_card
