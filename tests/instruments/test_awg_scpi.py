"""The part of the AWG contract that is tested in the Tektronix models' own terms."""

import pytest

from instruments.errors import InstrumentFault
from tests.instruments.parts import front_panel, run, shots


def test_uploads_share_equal_waveforms_and_do_not_pile_up(rack):
    for level_V in (0.1, 0.2, 0.3):
        run(rack.awg, shots([level_V] * 20, channels=(1,)))
        assert len(rack.emulator.memory.waveforms) == 2


@pytest.mark.parametrize("rests_at_end", [False, True])
def test_the_end_is_seen_whether_or_not_the_sequencer_then_stops(rack, rests_at_end):
    rack.emulator.rests_at_end = rests_at_end
    run(rack.awg, shots())
    assert front_panel(rack, "AWGC:RST?") == "0"


def test_an_upload_undoes_what_the_last_user_left_behind(rack):
    front_panel(rack, "SOUR1:VOLT 1.5;VOLT:OFFS 1;:OUTP2 ON;:NONSENSE")
    run(rack.awg, shots([0.2]))
    assert rack.emulator.outputs_on == (1, 2, 3)
    assert rack.emulator.peak_V[0] == pytest.approx(0.2, abs=1e-4)


def test_samples_that_load_wrongly_are_noticed(rack, monkeypatch):
    parse = rack.emulator._parse

    def parse_wrongly(content):
        memory = parse(content)
        for samples in memory.waveforms.values():
            samples.codes[:] *= -1
        return memory

    monkeypatch.setattr(rack.emulator, "_parse", parse_wrongly)
    with pytest.raises(InstrumentFault, match="other samples"):
        rack.awg.upload(shots())


def test_the_stock_driver_stays_in_step(rack):
    run(rack.awg, shots())
    rack.awg.recover()
    assert rack.awg.instrument.IDN()["model"] == rack.awg.limits.model
    assert rack.awg.instrument.ch1.state() == 0
    assert rack.awg.instrument.timeout() == 60
