import numpy as np
import pytest
from qcodes.instrument import Instrument

from gsc_lab import BadInput, Calibrator, Setup
from gsc_lab.calibration.repertoire import calibration_gates
from gsc_lab.synthesis.shipped import shipped_gates
from instruments.errors import ProgramRefused
from simulators.rack import AWG_NAME, DIGITISER_NAME
from tests.devices import device


@pytest.fixture
def lab():
    """A user's own station, with the stock drivers open in it."""
    chip = device(loop__max_shots=9000)
    with chip.dry_run.rack() as rack:
        yield chip, rack, [rack.station.components[name] for name in (AWG_NAME, DIGITISER_NAME)]
        if Instrument.exist("gsc"):
            Instrument.find_instrument("gsc").close()


def test_one_can_step_stop_inspect_and_go_on(lab):
    chip, rack, instruments = lab
    calibrator = Calibrator("gsc", *instruments, chip.card, seed=1)
    assert (calibrator.status(), calibrator.upper_95(), rack.emulator.uploads) == ("ready", None, 0)
    first = next(calibrator.iterations())
    assert rack.emulator.is_safe
    assert calibrator.outcome().verdict.status == "interrupted"
    assert calibrator.upper_95() == first.judgement.estimates["CNOT"].upper_95
    second, *_ = calibrator.iterations()
    assert second.number == 2
    assert calibrator.status() == "budget_spent"

    calibrator.max_shots(12_000)
    assert calibrator.step() is not None
    assert 9000 < calibrator.shots() <= 12_000
    with pytest.raises(BadInput, match="once a run has begun"):
        calibrator.design("theta")
    calibrator.close()
    assert all(Instrument.is_valid(instrument) for instrument in instruments)


def test_settings_are_parameters_and_appear_in_snapshots(lab):
    chip, rack, instruments = lab
    calibrator = Calibrator("gsc", *instruments, chip.card)
    calibrator.design("theta")
    rack.station.add_component(calibrator)
    values = calibrator.snapshot(update=True)["parameters"]
    assert (values["design"]["value"], values["max_shots"]["value"]) == ("theta", 9000)
    assert "gsc" in rack.station.snapshot(update=False)["instruments"]
    assert rack.emulator.uploads == 0
    assert calibrator.step().design == "theta"
    with pytest.raises(BadInput, match="max_shots cannot be 5"):
        calibrator.max_shots(5)


def test_a_program_beyond_a_limit_is_refused_before_anything_is_sent(lab):
    _, rack, instruments = lab
    setup = Setup(wiring={"lines": [{"channel": n, "limit_V": 0.3} for n in (1, 2, 3)]})
    with pytest.raises(ProgramRefused, match=r"Channel 1.*0\.3 V"):
        Calibrator("gsc", *instruments, setup).step()
    assert rack.emulator.uploaded_bytes == rack.emulator.runs == 0


def test_ctrl_c_in_a_measurement_leaves_the_awg_off_and_the_run_able_to_go_on(lab):
    chip, rack, _ = lab
    calibrator = Calibrator("gsc", rack.awg, rack.digitiser, chip.card, seed=1)
    wait = rack.awg.wait_until_done

    def interrupt():
        rack.awg.wait_until_done = wait
        raise KeyboardInterrupt

    rack.awg.wait_until_done = interrupt
    with pytest.raises(KeyboardInterrupt):
        calibrator.step()
    assert rack.emulator.is_safe
    lost = calibrator.shots()
    iteration = calibrator.step()
    assert iteration.number == 1
    assert iteration.spent.shots == lost + iteration.shots.label.size


@pytest.mark.parametrize(
    ("value", "cause"), [(0.9, "sample 8 of detuning 23 is 0.9 mV"), (np.nan, "NaN")]
)
def test_a_bad_pulse_is_refused(value, cause):
    pulse = shipped_gates()["CNOT"].copy()
    pulse[7, 1] = value
    with pytest.raises(BadInput, match=cause):
        calibration_gates(Setup(), {"CNOT": pulse})


@pytest.mark.parametrize(
    "model",
    [{"gradients_per_ns": (1.3, 7, -1)}, {"eps0_mV": 0.35}, {"detuning_range_mV": (-1.2, 0.3)}],
    ids=str,
)
def test_a_card_that_the_shipped_gates_do_not_fit_names_synthesize(model):
    with pytest.raises(BadInput, match="gsc-lab synthesize"):
        calibration_gates(Setup(model=model))


def test_a_slight_misfit_is_a_warning_and_the_default_has_none():
    setup = Setup(model={"rise_time_ns": 1.6}, loop={"gates": "all"})
    assert "gsc-lab synthesize" in calibration_gates(setup)[1][0]
    assert calibration_gates(Setup())[1] == ()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"setup": Setup(operating_points={"readout_mV": (0, 0, 0)})}, "sweep through"),
        ({"setup": Setup(model={"sample_rate_GHz": 1.2e9})}, "Is it in Hz"),
        ({"earlier": {"CNOT": None}}, "earlier speaks of CNOT, but pulses does not"),
    ],
)
def test_a_notebook_gets_the_commands_refusals(lab, keys, cause):
    _, rack, instruments = lab
    with pytest.raises(BadInput, match=cause):
        Calibrator("gsc", *instruments, **keys)
    assert rack.emulator.uploads == 0
