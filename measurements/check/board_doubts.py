"""Settings of an ATS9440 that are seldom meant, but that some cabling would make right."""

from collections.abc import Iterator
from typing import Any

from instruments.alazar.settings import TRIGGER_SETTINGS, sensor_inputs
from measurements.check.trial_setup import TrialSetup

_ZERO_LEVEL, _LEVELS_PER_V = 128, 127 / 5
_HIGHEST_MARKER_V = 2.7


def board_doubts(digitiser: TrialSetup) -> Iterator[str]:
    board: Any = digitiser.stand_in
    if (source := board.trigger_source1()) != "EXTERNAL":
        yield f"trigger_source1 is {source}, so the marker must go there and not to TRIG IN."
    elif board.external_trigger_range() == "ETR_5V":
        level_V = (board.trigger_level1() - _ZERO_LEVEL) / _LEVELS_PER_V
        if not 0 < level_V < _HIGHEST_MARKER_V:
            yield (
                f"trigger_level1 is {board.trigger_level1()}, or {level_V:.2f} V, which a marker "
                f"that rises from 0 V is unlikely to cross. {_ZERO_LEVEL} is 0 V, and 255 is 5 V."
            )
    for number in sensor_inputs(board):
        if board.parameters[f"coupling{number}"]() == "AC":
            yield f"coupling{number} is AC, so a sensor's level depends on the shots before."
    if board.clock_source() == "INTERNAL_CLOCK" and board.decimation() != 1:
        yield "decimation is taken to have no effect with the internal clock."
    for name, setting in TRIGGER_SETTINGS.items():
        if digitiser.overrides(name, setting):
            yield f"the run replaces the initial_value of {name} with {setting}."
