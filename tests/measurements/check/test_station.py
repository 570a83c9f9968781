"""What is known of a station, and of a card for it, before anything is connected to."""

import json
import socket
import sys
from pathlib import Path

import numpy as np
import pytest
from qcodes.instrument import Instrument
from ruamel.yaml import YAML
from typer.testing import CliRunner

import measurements.report
from gsc_lab import BadInput
from instruments import InstrumentFault, ProgramRefused, StationError
from measurements import Card, calibrate, load_card, load_run, resume
from measurements.check.plan import plan_run
from measurements.cli.main import app
from simulators import DryRun
from simulators.rack import emulated_instruments

TEKTRONIX = "qcodes.instrument_drivers.tektronix.Tektronix"
AWG5208 = f"type: {TEKTRONIX}AWG5208"
REFERENCE = "clock_source: {initial_value: EXTERNAL_CLOCK_10MHz_REF}"
MISFIT = "model.gradients_per_ns=[0.5, 7, -1]"
OWN_DRIVERS = """
from qcodes.instrument import Instrument
from qcodes.instrument_drivers.AlazarTech import AlazarTechATS9440
from qcodes.instrument_drivers.tektronix import TektronixAWG5014

def never(self, name, **keywords):
    raise SystemExit("The lab's own class was called.")

class Awg(Instrument):
    __init__ = upload = never

class Board(Instrument):
    __init__ = record = never

class Tek(TektronixAWG5014):
    __init__ = never

class Ats(AlazarTechATS9440):
    __init__ = never

class Helpful(TektronixAWG5014):
    upload = never

class Renamed(TektronixAWG5014):
    pass
"""


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert CliRunner().invoke(app, ["init"]).exit_code == 0
    Path("own_drivers.py").write_text(OWN_DRIVERS, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("own_drivers", None)


@pytest.fixture
def offline(monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("It connected."))


def merged(old, new):
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    return old | {key: merged(old.get(key), value) for key, value in new.items()}


def station(**changes):
    """Put each instrument's keys, given as YAML, on top of the template's."""
    yaml, path = YAML(typ="safe", pure=True), Path("station.yaml")
    entries = {name: yaml.load(f"{{{keys}}}") for name, keys in changes.items()}
    YAML().dump(merged(yaml.load(path), {"instruments": entries}), path)


def parameters(*entries):
    return f"parameters: {{{', '.join(entries)}}}"


def added(*entries):
    return f"add_parameters: {{{', '.join(entries)}}}"


def first_line(**keys):
    return f"wiring.lines={json.dumps([{'channel': 1, **keys}, {'channel': 2}, {'channel': 3}])}"


def card(*keys):
    return load_card(None, ["station=station.yaml", *keys])


def refusal(*keys):
    with pytest.raises(BadInput) as refused:
        plan_run(card(*keys))
    assert not [name for name in Instrument._all_instruments if name.startswith("stand_in")]
    assert "stand_in" not in str(refused.value)
    return str(refused.value)


def command(name, *keys):
    settings = [word for key in ("station=station.yaml", *keys) for word in ("--set", key)]
    result = CliRunner().invoke(app, [name, *settings, "--out", "out", "--json"])
    return result.exit_code, json.loads(result.stdout).get("error")


@pytest.mark.usefixtures("offline")
class TestLimits:
    @pytest.mark.parametrize("name", ["check", "calibrate"])
    def test_an_amplitude_beyond_the_files_limit_exits_2(self, name):
        station(awg=parameters("ch1.amp: {limits: [0.02, 0.3]}"))
        code, error = command(name)
        assert code == 2 and not Path("out").exists()
        assert "ch1.amp to 1" in error and "[0.02, 0.3]" in error

    @pytest.mark.filterwarnings("ignore:Accessing 'ch3_amp'")
    @pytest.mark.parametrize(
        ("keys", "setting"),
        [
            (parameters("ch3_amp: {limits: [0.02, 0.3]}"), "ch3.amp"),
            (parameters("'channels[1].amp': {limits: [0.02, 0.3]}"), "ch2.amp"),
            (parameters("channels.amp: {limits: [0.02, 0.3]}"), "ch3.amp"),
            (parameters("ch1.amp: {alias: a}", "ch1.a: {limits: [0, 0.3]}"), "ch1.amp"),
            (parameters("ch1.amp: {scale: 0.001, limits: [20, 300]}"), "ch1.amp"),
            (parameters("ch1.amp: {offset: -1, limits: [0, 1.5]}"), "ch1.amp"),
            (parameters("ch2.offset: {limits: [0.1, 0.2]}"), "ch2.offset"),
            (parameters("ch2.state: {limits: [0, 0.5]}"), "ch2.state"),
            (parameters("ch3.state: {limits: [0.5, 1]}"), "ch3.state"),
            (parameters("clock_freq: {limits: [1e7, 5e8]}"), "clock_freq"),
            (parameters("sequence_length: {limits: [0, 100]}"), "sequence_length"),
            (parameters("trigger_mode: {limits: [0, 1]}"), "trigger_mode"),
            (added("gate: {source: ch1.amp, scale: 100, limits: [0, 0.005]}"), "ch1.amp"),
            (
                added("ch1.a: {source: ch1.amp, scale: 10}", "b: {source: ch1.a, limits: [1, 2]}"),
                "ch1.amp",
            ),
            (f"{AWG5208}, {parameters('ch1.awg_amplitude: {limits: [0.25, 0.5]}')}", "ch1.awg_a"),
            (f"{AWG5208}, {parameters('sample_rate: {limits: [2e9, 2.5e9]}')}", "sample_rate"),
            (f"{AWG5208}, {parameters('ch3.resolution: {limits: [12, 14]}')}", "ch3.resolution"),
            (f"type: own_drivers.Tek, {parameters('ch1.amp: {limits: [0, 0.3]}')}", "ch1.amp"),
            (f"type: own_drivers.Helpful, {parameters('ch1.amp: {limits: [0, 0.3]}')}", "ch1.amp"),
        ],
    )
    def test_every_way_of_limiting_the_awg_binds(self, keys, setting):
        station(awg=keys)
        assert f"the run sets {setting}" in refusal()

    def test_a_limit_on_a_delegate_instrument_binds(self):
        station(
            gates="type: qcodes.instrument.delegate.DelegateInstrument, "
            f"init: {{parameters: {{left: awg.ch2.amp}}}}, {parameters('left: {limits: [0, 0.3]}')}"
        )
        assert "gates.left is limited to [0, 0.3]" in refusal()

    @pytest.mark.parametrize(
        ("keys", "setting"),
        [
            (parameters("trigger_delay: {limits: [0, 4]}"), "trigger_delay"),
            (parameters("trigger_delay: {scale: 100}"), "trigger_delay"),
            (parameters("samples_per_record: {limits: [512, 4096]}"), "samples_per_record"),
            (parameters("records_per_buffer: {limits: [1, 100]}"), "records_per_buffer"),
            (parameters("buffers_per_acquisition: {limits: [1, 2]}"), "buffers_per_acquisition"),
            (parameters("timeout_ticks: {limits: [1, 100]}"), "timeout_ticks"),
            (added("ns: {source: trigger_delay, scale: 0.1, limits: [0, 50]}"), "trigger_delay"),
        ],
    )
    def test_limits_on_the_digitiser_bind(self, keys, setting):
        station(digitiser=keys)
        assert f"sets {setting} of digitiser" in refusal()

    def test_limits_that_the_run_keeps_to_pass(self):
        station(
            awg=parameters(
                "ch1.amp: {limits: [0.02, 1], step: 0.001, inter_delay: 600, initial_value: 1}",
                "ch2.amp: {scale: 0.001, limits: [20, 1000]}",
                "ch4.amp: {limits: [0.02, 0.1]}",
                "channels.offset: {limits: [0, 0.1], initial_value: [0, 0, 0, 0.1]}",
            ),
            digitiser=parameters("samples_per_record: {limits: [256, 384]}"),
        )
        assert not [each for each in plan_run(card()).warnings if "initial_value" in each]

    def test_a_setting_that_the_run_puts_back_gives_no_warning(self):
        station(awg=f"{AWG5208}, {parameters('current_directory: {initial_value: lab}')}")
        assert not [each for each in plan_run(card()).warnings if "initial_value" in each]

    def test_the_stock_validator_is_no_limit_of_the_labs(self):
        station(awg=AWG5208)
        plan = plan_run(card(first_line(amplitude_Vpp=0.1, attenuation_dB=20)))
        assert plan.stages[0].programs[0].outputs[0].amplitude_Vpp == 0.1


@pytest.mark.usefixtures("offline")
class TestMistakes:
    @pytest.mark.parametrize(
        ("name", "keys", "cause"),
        [
            ("awg", r"init: {terminator: \n}", "in double quotes"),
            ("awg", rf"{AWG5208}, init: {{terminator: '\r\n'}}", "in double quotes"),
            ("awg", r"type: own_drivers.Tek, init: {terminator: \n}", "in double quotes"),
            ("awg", "init: {timout: 5}", "The nearest is timeout"),
            ("awg", "port: 4000", "no keyword port"),
            ("awg", "init: {timeout: 60 s}", "number of seconds"),
            ("awg", "init: {visalib: py}", "@py"),
            ("awg", "init: {num_channels: 2}", "has channels 1 to 2"),
            ("awg", f"{AWG5208}, init: {{num_channels: 8}}", "num_channels"),
            ("awg", "init: {metadata: {load_timeout_s: -1}}", "load_timeout_s"),
            ("awg", "init: {metadata: 5}", "init.metadata must be"),
            ("awg", "address: 'TCPIP0::127.0.0.1::SOCKET'", "no VISA address"),
            ("awg", "type: qcodes.instrument_drivers.tektronix", "is no class"),
            ("awg", parameters("ch1.ampl: {limits: [0, 1]}"), "The nearest is ch1.amp."),
            ("awg", parameters("ch5.amp: {initial_value: 1}"), "no parameter ch5.amp"),
            ("awg", parameters("ch1.amp: {initial_value: 300}"), "between 0.02 and 4.5"),
            ("awg", parameters("ch1.amp: {limit: [0, 1]}"), "'limit' was unexpected"),
            ("awg", parameters("ch1.amp: {limits: '0, 2'}"), "[lowest, highest]"),
            ("awg", parameters("ch1.amp: {limits: [2, 0]}"), "[lowest, highest]"),
            ("awg", parameters("ch1.amp: {limits: [0, 1 V]}"), "ch1.amp.limits"),
            ("awg", parameters("ch1.amp: 0.3"), "ch1.amp: 0.3 is not"),
            ("awg", parameters("5: {initial_value: 1}"), "no parameter 5"),
            ("awg", "parameters: null, init: []", "awg.init"),
            ("awg", added("gate: {source: ch1.ampl}"), "no parameter ch1.ampl"),
            ("awg", f"{AWG5208}, {parameters('ch1.amp: {}')}", "no parameter ch1.amp"),
            ("awg", f"type: own_drivers.Renamed, {parameters('ch1.ampl: {}')}", "no parameter"),
            ("awg", parameters("ch4.state: {initial_value: 1}"), "Channel 4 of awg is on"),
            ("awg", parameters("ch2.add_input: {initial_value: '\"ESIG\"'}"), "has Add Input on"),
            (
                "awg",
                parameters("ch1.offset: {initial_value: 1}", "ch1.state: {initial_value: 1}"),
                "on with an offset of 1 V",
            ),
            (
                "awg",
                parameters("ch4.DC_out: {initial_value: 1}", "DC_output: {initial_value: 1}"),
                "The DC outputs of awg are on",
            ),
            ("awg", f"{AWG5208}, {parameters('ch8.state: {initial_value: 1}')}", "Channel 8"),
            ("awg", f"{AWG5208}, {parameters('all_output_off: {initial_value: true}')}", "Release"),
            ("digitiser", "init: {boardid: 1}", "The nearest is board_id"),
            ("digitiser", "init: {board_id: 0}", "whole number"),
            ("digitiser", parameters("sample_rate: {initial_value: 125e6}"), "125 MS/s"),
            ("digitiser", parameters("sample_rate: {initial_value: 100}"), "none of 1000, 2000"),
            ("digitiser", parameters("channel_range1: {initial_value: 400}"), "none of 0.1, 0.2"),
            ("digitiser", parameters("channel_rnage1: {}"), "The nearest is channel_range1"),
            ("digitiser", parameters("channel_selection: {initial_value: A}"), "two channels"),
            ("digitiser", parameters("trigger_source1: {initial_value: DISABLE}"), "must trigger"),
            ("digitiser", parameters("trigger_level1: {initial_value: 0.5}"), "not an int"),
            ("digitiser", "init: {metadata: {rearm_time_s: 2.56}}", "in seconds, not in µs"),
            ("digitiser", parameters("sample_rate: {scale: 2}"), "has a scale"),
            (
                "digitiser",
                parameters(
                    "channel_selection: {initial_value: AC}", "channel_range3: {limits: [1, 4]}"
                ),
                "channel_range3 of digitiser as it is, at 0.1",
            ),
            ("digitiser", parameters(REFERENCE), "external_sample_rate must be"),
            (
                "digitiser",
                parameters(REFERENCE, "external_sample_rate: {initial_value: 80000000}"),
                "external_sample_rate must be",
            ),
            (
                "digitiser",
                parameters(
                    REFERENCE,
                    "external_sample_rate: {initial_value: 100000000}",
                    "decimation: {initial_value: 2}",
                ),
                "5.12 µs at 50 MS/s",
            ),
        ],
    )
    def test_in_the_station(self, name, keys, cause):
        station(**{name: keys})
        assert cause in refusal()

    @pytest.mark.parametrize(
        ("key", "cause"),
        [
            ("operating_points.readout_mV=[0, 0, 0]", "the gates sweep through"),
            ("operating_points.pump_mV=[1.3, -1.4688, 0.5]", "in detuning 34 it must"),
            ("operating_points.load_singlet_mV=[0.0032, -0.0015, 0.0032]", "Is it in V?"),
            ("operating_points.load_singlet_mV=[2, -1.4688, 3.2]", "same point in detuning 12"),
            ("scanline.readout_delay_us=8", "leaves nothing"),
            ("model.sample_rate_GHz=2", "AWG5014C's range"),
            (
                first_line(limit_V=450),
                "limit_V is 450. The plausible range is 0.001 to 20 V. Is it in mV?",
            ),
            (first_line(amplitude_Vpp=1000), "Is it in mV?"),
            (first_line(amplitude_Vpp=5), "AWG5014C's range"),
            (first_line(channel=5), "channels 1 to 4"),
            (first_line(bias_tee_us=5e-4), "Is it in s?"),
            ("wiring.cross_capacitance=[[100, 0, 0], [0, 100, 0], [0, 0, 100]]", "per cent"),
        ],
    )
    def test_in_the_card(self, key, cause):
        first, *rest = refusal(key).split("\n- ")
        assert cause in (rest[0] if rest else first)
        assert all("synthesize" in problem for problem in rest[1:])

    @pytest.mark.parametrize("name", ["check", "calibrate"])
    def test_all_are_named_at_once_and_new_gates_come_last(self, name):
        station(
            awg=rf"init: {{terminator: \n}}, {parameters('ch2.amp: {limits: [0.02, 0.3]}')}, x: 1",
            digitiser=parameters("sample_rate: {initial_value: 125000000}", "chanel_range1: {}"),
        )
        points = "operating_points.readout_mV=[0, 0, 0]"
        code, error = command(
            name, MISFIT, points, first_line(limit_V=450), "scanline.readout_us=1"
        )
        causes = ["limit_V is 450", "sweep through", "'x' was", "double quotes", "ch2.amp"]
        causes += ["chanel_range1", "125 MS/s", "too short", "gsc-lab synthesize"]
        problems = error.split("\n- ")[1:]
        assert code == 2 and len(problems) == len(causes), error
        assert all(cause in problem for cause, problem in zip(causes, problems, strict=True)), error

    def test_voltages_and_re_arming_are_checked_although_the_gates_do_not_fit(self):
        tight = [{"channel": n, "limit_V": 0.3} for n in (1, 2, 3)]
        station(digitiser="init: {metadata: {rearm_time_s: 1.0e-5}}")
        error = refusal(MISFIT, f"wiring.lines={tight}")
        places = [
            error.index(cause) for cause in ("re-arm", "Channel 1", "Channel 3", "synthesize")
        ]
        assert places == sorted(places)

    @pytest.mark.parametrize("kind", [BadInput, ProgramRefused, StationError])
    def test_a_handler_for_any_kind_of_refusal_catches_them(self, kind):
        with pytest.raises(kind, match="missing"):
            calibrate(card("station=missing.yaml"), "out")

    @pytest.mark.parametrize(
        ("name", "keys", "doubt"),
        [
            ("awg", parameters("ch1.offset: {initial_value: 0.1}"), "initial_value of ch1.offset"),
            ("awg", parameters("trigger_mode: {initial_value: CONT}"), "trigger_mode with SEQ"),
            ("digitiser", parameters("trigger_level1: {initial_value: 1}"), "unlikely to cross"),
            ("digitiser", parameters("trigger_source1: {initial_value: CHANNEL_C}"), "go there"),
            ("digitiser", parameters("coupling2: {initial_value: AC}"), "coupling2 is AC"),
            ("digitiser", parameters("timeout_ticks: {initial_value: 5}"), "of timeout_ticks"),
            ("digitiser", "init: {metadata: {rearm_time_s: null, rearm_time: 1}}", "is not read"),
        ],
    )
    def test_what_might_be_meant_is_only_a_warning(self, name, keys, doubt):
        station(**{name: keys})
        assert doubt in " ".join(plan_run(card()).warnings)


@pytest.mark.usefixtures("offline")
def test_other_entries_are_read_as_qcodes_reads_them():
    path = Path("station.yaml")
    text = path.read_text(encoding="utf-8") + "  dac:\n    type: lab.Dac\n    init: "
    path.write_text(text + "{separator: =}", encoding="utf-8")
    assert plan_run(card()).limits.model == "AWG5014C"
    path.write_text(text + "{serial: 2024-13-45}", encoding="utf-8")
    assert "not valid YAML" in refusal()


@pytest.mark.usefixtures("offline")
class TestOwnDrivers:
    def test_nothing_is_refused_that_only_they_can_know(self):
        unknown = f"init: {{colour: red}}, {parameters('own: {limits: [0, 1], initial_value: 1}')}"
        station(awg=f"type: own_drivers.Awg, {unknown}", digitiser="type: own_drivers.Board")
        keys = first_line(channel=12, amplitude_Vpp=10, limit_V=8), "scanline.readout_us=1"
        warnings = " ".join(plan_run(card(*keys)).warnings)
        assert "Only the open AWG" in warnings and "only once it is open" in warnings

    def test_a_subclass_may_add_keywords_parameters_and_settings(self):
        own = "init: {colour: red}, " + parameters("own: {initial_value: 1}", REFERENCE)
        station(awg=f"type: own_drivers.Tek, {own}", digitiser=f"type: own_drivers.Ats, {own}")
        assert "external_sample_rate" in " ".join(plan_run(card()).warnings)


def test_a_stored_run_opens_despite_a_slip_and_resumes_only_within_the_limits(monkeypatch):
    monkeypatch.setattr(measurements.report, "write_report", lambda folder: None)
    device = DryRun(Card(), Card().simulator, seed=1)
    with emulated_instruments(device.chip, device.faults, np.random.default_rng(1)) as rack:
        station(
            awg=f"address: '{rack.address}'",
            digitiser=f"init: {{dll_path: {rack.dll_path}}}, "
            + parameters("trigger_source1: {initial_value: CHANNEL_C}"),
        )
        with monkeypatch.context() as as_released, pytest.raises(InstrumentFault, match="trigger"):
            as_released.setattr("gsc_lab.plausible.Plausible.objection", lambda *_: None)
            calibrate(card(first_line(limit_V=450), "loop.max_retries=0"), "run", seed=1)
        assert load_run("run").card.wiring.lines[0].limit_V == 450
        station(awg=parameters("ch1.amp: {limits: [0.02, 0.3]}"))
        messages = rack.emulator.messages
        with pytest.raises(StationError, match=r"^\S+ awg: the run sets ch1\.amp[^\n]*$"):
            resume("run")
        assert rack.emulator.messages == messages


@pytest.mark.parametrize("key", [first_line(limit_V=450), "operating_points.pump_mV=[0, 0, 0]"])
def test_a_dry_run_is_refused_for_the_same_numbers(key):
    checked, run = (command(name, "station=none", key) for name in ("check", "calibrate"))
    assert checked == run and run[0] == 2
