"""Whatever limit a lab has put on its driver binds every program."""

from contextlib import closing

import numpy as np
import pytest
from qcodes.instrument import Instrument
from qcodes.parameters import DelegateParameter
from qcodes.station import Station
from qcodes.validators import Bool, Enum, Ints, MultiTypeAnd, Numbers, Validator
from typer.testing import CliRunner

from gsc_lab import Calibrator
from instruments.errors import InstrumentFault, ProgramRefused
from measurements.cli.main import app
from simulators.faults import FaultSchedule
from simulators.rack import emulated_instruments
from tests.instruments.parts import commands_heard, front_panel, run, shots
from tests.instruments.test_station import filled_in, opened

AMPLITUDE = {"AWG5014C": "amp", "AWG5208": "awg_amplitude"}


def amplitude(rack, channel=1):
    stock = rack.awg.instrument.submodules[f"ch{channel}"]
    return stock.parameters[AMPLITUDE[rack.awg.limits.model]]


def refusal(rack, program=None):
    """Its text, once it is clear that neither it nor the clean-up changed anything."""
    heard = commands_heard(rack.emulator)
    with pytest.raises(ProgramRefused) as refused:
        rack.awg.upload(program or shots())
    rack.awg.make_safe()
    assert not heard
    return str(refused.value)


def test_a_limit_in_the_station_file_ends_calibrate_with_exit_code_2(
    tmp_path, chip, model, monkeypatch
):
    monkeypatch.setattr("measurements.report.write_report", lambda folder: None)
    with emulated_instruments(chip, FaultSchedule(), np.random.default_rng(0), model) as hardware:
        limit = f"    parameters:\n      ch1.{AMPLITUDE[model]}: {{limits: [0.02, 0.3]}}\n"
        station = filled_in(hardware).replace("  digitiser:\n", f"{limit}  digitiser:\n")
        (tmp_path / "station.yaml").write_text(station, encoding="utf-8")
        (tmp_path / "card.yaml").write_text("station: {file: station.yaml}", encoding="utf-8")
        heard = commands_heard(hardware.emulator)
        arguments = ["calibrate", str(tmp_path / "card.yaml"), "--out", str(tmp_path / "run")]
        result = CliRunner().invoke(app, [*arguments, "--json"], catch_exceptions=False)
    assert result.exit_code == 2
    assert f"ch1.{AMPLITUDE[model]}" in result.stdout and "0.3" in result.stdout
    # The stock drivers send these when they connect.
    assert all(command.startswith(("TRIGGER:IMPEDANCE", "MMEMORY:CDIR")) for command in heard)


def test_a_limit_on_a_notebooks_driver_binds_the_calibrator(rack):
    heard = commands_heard(rack.emulator)
    with closing(Calibrator("gsc", rack.awg.instrument, rack.digitiser)) as calibrator:
        amplitude(rack, 2).vals = Numbers(0.02, 0.3)
        with pytest.raises(ProgramRefused, match=r"ch2\.\w+ .* 1 Vpp.* 0\.02 to 0\.3 Vpp"):
            calibrator.step()
        assert calibrator.outcome().spent.uploads == 0
    assert not heard


@pytest.mark.parametrize(
    ("model", "path", "validator", "words"),
    [
        ("AWG5014C", "ch3.amp", Numbers(1.5, 2), "1 Vpp, but its driver limits it to 1.5 to 2 Vpp"),
        ("AWG5014C", "ch1.amp", Enum(0.5), "0.5"),
        ("AWG5014C", "ch1.amp", MultiTypeAnd(Numbers(0, 2), Numbers(0, 0.7)), "0.7"),
        (
            "AWG5014C",
            "ch2.offset",
            Numbers(-1, -0.2),
            "0 V, but its driver limits it to -1 to -0.2",
        ),
        ("AWG5014C", "clock_freq", Numbers(1e7, 5e8), "1e+09 Hz"),
        ("AWG5014C", "ch1.state", Enum(0), "set to 1"),
        ("AWG5014C", "ch1.state", Enum(1), "set to 0"),
        ("AWG5014C", "run_mode", Enum("CONT"), "SEQ"),
        ("AWG5014C", "trigger_mode", Enum("CONT"), "SEQ"),
        ("AWG5014C", "sequence_length", Ints(0, 10), "32 rows"),
        ("AWG5208", "ch3.awg_amplitude", Numbers(0.25, 0.5), "0.25 to 0.5 Vpp"),
        ("AWG5208", "ch2.offset", Numbers(0.1, 1), "0.1 to 1 V"),
        ("AWG5208", "sample_rate", Enum(2.5e9), "1e+09 Hz"),
        ("AWG5208", "ch3.state", Numbers(0, 0.5), "set to 1"),
        ("AWG5208", "ch1.resolution", Enum(16), "15 bits"),
        ("AWG5208", "mode", Enum("FGEN"), "AWG"),
        ("AWG5208", "current_directory", Enum("D:"), "Documents"),
    ],
)
def test_a_validator_on_anything_that_we_set_is_named(rack, path, validator, words):
    parameter = rack.awg.instrument.get_component(path.replace(".", "_"))
    parameter.add_validator(validator)
    beside_the_stock_one = refusal(rack)
    parameter.remove_validator()
    parameter.vals = validator
    for text in (beside_the_stock_one, refusal(rack)):
        assert f"simulated_awg.{path} " in text and words in text


def test_all_breaches_are_named_at_once_whatever_a_validator_raises(rack):
    class Cold(Validator):
        def validate(self, value, context=""):
            raise RuntimeError("not while the fridge is cold")

    amplitude(rack, 1).add_validator(Cold())
    amplitude(rack, 3).vals = Numbers(0, 0.3)
    text = refusal(rack)
    assert "ch1." in text and "Cold" in text and "ch3." in text


def test_limits_that_are_kept_or_do_not_concern_us_refuse_nothing(rack):
    stock = rack.awg.instrument
    amplitude(rack, 1).vals = Numbers(0.02, 0.2)
    amplitude(rack, 4).vals = Numbers(0.02, 0.05)
    stock.ch4.state.vals = Enum(0)
    stock.ch1.state.vals, stock.ch1.offset.vals = Bool(), Ints(-1, 1)
    # The stock AWG5208 driver's own validator begins at 0.25 Vpp, but the instrument does not.
    run(rack.awg, shots([0.05], amplitude_Vpp=0.2))
    assert rack.emulator.peak_V[0] == pytest.approx(0.05, abs=1e-4)


def test_a_limit_applies_on_its_parameters_own_scale(rack):
    behind_divider = amplitude(rack)
    behind_divider.scale, behind_divider.offset, behind_divider.unit = 100, 0.1, "V at the gate"
    rack.awg.upload(shots())
    behind_divider.vals = Numbers(0, 0.007)
    rack.awg.upload(shots([0.1], amplitude_Vpp=0.8))
    assert "0.009 V at the gate, which is 1 Vpp at the instrument" in refusal(rack)


@pytest.mark.parametrize("place", ["instrument", "channel", "station"])
def test_a_limit_on_a_delegate_of_a_delegate_binds(rack, monkeypatch, place):
    stock = rack.awg.instrument
    attenuated = DelegateParameter("attenuated", source=amplitude(rack), scale=50)
    settings = {"source": attenuated, "scale": 1e-3, "unit": "mV", "vals": Numbers(0, 10)}
    if place == "station":
        monkeypatch.setattr(Station, "default", Station(default=False))
        Station.default.add_component(DelegateParameter("gate", **settings))
        with closing(Instrument("closed")) as closed:
            Station.default.add_component(closed)
    else:
        module = stock if place == "instrument" else stock.ch4
        module.add_parameter("gate", DelegateParameter, **settings)
    rack.awg.upload(shots([0.1], amplitude_Vpp=0.5))
    text = refusal(rack)
    assert "gate would be set to 20 mV, which is 1 Vpp" in text and "0 to 10 mV" in text


def test_a_station_files_delegate_binds_in_its_own_unit(tmp_path, hardware):
    gate = "{source: ch2.offset, scale: 0.05, unit: mV, limits: [-20, -5]}"
    added = f"    add_parameters:\n      gate: {gate}\n  digitiser:\n"
    with (
        opened(tmp_path, filled_in(hardware).replace("  digitiser:\n", added)) as (_, awg, _),
        pytest.raises(ProgramRefused, match=r"awg\.gate would be set to 0 mV.* -20 to -5 mV"),
    ):
        awg.upload(shots())


def test_a_delegate_with_named_values_is_understood(rack):
    stock = rack.awg.instrument
    switch = stock.add_parameter(
        "switch", DelegateParameter, source=stock.ch1.state, val_mapping={"on": 1, "off": 0}
    )
    rack.awg.upload(shots())
    switch.vals = Enum("off")
    assert "switch would be set to on" in refusal(rack)


def test_a_limit_that_comes_after_the_upload_stops_the_run(rack):
    run(rack.awg, shots())
    amplitude(rack).vals = Numbers(0.02, 0.3)
    with pytest.raises(ProgramRefused, match=r"0\.3 Vpp"):
        rack.awg.play()
    assert rack.emulator.runs == 1 and rack.emulator.is_safe


def test_steps_and_delays_are_kept_to(rack, clock):
    offset = rack.awg.instrument.ch1.offset
    front_panel(rack, "SOUR1:VOLT:OFFS 0.4")
    offset.scale, offset.step, offset.inter_delay, offset.post_delay = 2, 0.05, 1, 2
    rack.awg.instrument.ch2.state.post_delay = 100
    heard = commands_heard(rack.emulator)
    rack.awg.upload(shots())
    sent_V = [float(each.split()[1]) for each in heard if "SOURCE1" in each and "OFFSET" in each]
    assert sent_V[:4] == pytest.approx([0.3, 0.2, 0.1, 0]) and not any(sent_V[4:])
    assert clock.now_s == 12
    rack.awg.play()
    rack.awg.make_safe()
    assert clock.now_s == 112


def test_a_limit_holds_for_every_step_of_a_ramp(rack):
    front_panel(rack, "SOUR1:VOLT:OFFS 0.4")
    offset = rack.awg.instrument.ch1.offset
    offset.vals, offset.step = Numbers(-0.1, 0.1), 0.1
    assert "set to 0.3 V" in refusal(rack)


def test_the_driver_does_not_go_on_with_values_from_before_the_upload(rack):
    amplitude(rack).set(0.4)
    rack.awg.upload(shots())
    assert (amplitude(rack).get_latest(), rack.awg.instrument.ch1.state.get_latest()) == (1, 0)
    rack.awg.play()
    assert rack.awg.instrument.ch1.state.get_latest() == 1


def test_a_closed_driver_is_a_fault_and_not_a_bug(rack):
    rack.awg.instrument.close()
    with pytest.raises(InstrumentFault, match="closed"):
        rack.awg.upload(shots())
