"""Drawn chips, and cards that state them."""

import numpy as np
import pytest

from gsc_lab.calibration.repertoire import Repertoire
from gsc_lab.errors import BadInput
from gsc_lab.inference.tracker import Tracker
from gsc_lab.model.edges import edge_of
from gsc_lab.model.hamiltonian import COMPUTATIONAL
from gsc_lab.model.propagate import propagator
from gsc_lab.model.settling import settling_samples
from measurements.card.schema import load_card
from simulators.dry_run import DryRun
from simulators.true_device import TrueDevice
from tests.devices import device, finish


def drawn(seed, *keys):
    card = load_card(None, ["simulator.device=lab", *keys])
    return TrueDevice.of(card, card.simulator, seed)


def test_the_draws_fill_their_ranges():
    devices = [drawn(seed) for seed in range(40)]
    chips = [each.chip for each in devices]
    cables = [cable for chip in chips for cable in chip.cables]
    matrices = np.array([each.wiring.cross_capacitance for each in devices])
    gains = np.einsum("dii->di", matrices)
    ranges = {
        (5.95, 8.05): [abs(chip.dots.gradients_per_ns[1]) for chip in chips],
        (0.2176, 0.3264): [chip.dots.eps0_mV for chip in chips],
        (1 / 1.5, 1.5): [chip.dots.j0_per_ns for chip in chips],
        (-0.02, 0): [chip.dots.exchange_bend for chip in chips],
        (0, 0.02): [chip.dots.residual_exchange_per_ns[::2] for chip in chips],
        (0, 0.003): [chip.dots.residual_exchange_per_ns[1] for chip in chips],
        (0, 1.5e-3): [chip.dots.capacitive_coupling_ns for chip in chips],
        (0.3, 2): [chip.dots.hyperfine_noise_mT[1] for chip in chips],
        (-0.05, 0.05): [chip.dots.detuning_offset_mV for chip in chips],
        (0.95, 1.05): gains,
        (-0.04, 0.04): (matrices / gains[:, None])[:, ~np.eye(3, dtype=bool)],
        (1.05, 2.1): [edge_of(cable.response)[1] for cable in cables],
        (0, 0.5): [cable.delay_ns for cable in cables],
        (0.95, 0.995): [chip.loading[:, 0, 0] for chip in chips],
        (0, 0.1): [chip.loading[:, 1, 0] for chip in chips],
        (30, 100): [chip.sensors.t1_us for chip in chips],
    }
    for (lowest, highest), values in ranges.items():
        assert lowest <= np.min(values) and np.max(values) <= highest
        assert np.ptp(values) > 0.7 * (highest - lowest)
    signs = np.sign([chip.dots.gradients_per_ns for chip in chips])
    assert np.abs(signs.mean(axis=0)).max() < 0.6
    assert np.abs(np.corrcoef(signs.T) - np.eye(3)).max() < 0.6


def test_the_device_seed_names_the_chip_whatever_the_run_and_the_model():
    one = drawn(1, "simulator.device_seed=7")
    other = drawn(
        2, "simulator.device_seed=7", "model.eps0_mV=0.3", "model.gradients_per_ns=[-1,6,1]"
    )
    assert (one.wiring, one.chip.sensors) == (other.wiring, other.chip.sensors)
    assert one.chip.dots == other.chip.dots == drawn(7).chip.dots != drawn(1).chip.dots


def test_a_key_that_is_given_replaces_its_draw_and_no_other():
    plain, told = drawn(3), drawn(3, "simulator.eps0_mV=0.3", "simulator.sensors.t1_us=10")
    assert (told.chip.dots.eps0_mV, told.chip.sensors.t1_us) == (0.3, 10)
    assert told.chip.dots.changed(eps0_mV=plain.chip.dots.eps0_mV) == plain.chip.dots


def test_the_lock_has_the_cards_size():
    gradients = drawn(1, "model.gradients_per_ns=[0.31,7,-0.4]").chip.dots.gradients_per_ns
    assert np.abs(gradients[::2]) == pytest.approx([0.31, 0.4])


@pytest.mark.parametrize("seed", range(1, 7))
def test_a_card_that_states_the_chip_predicts_any_pulse_inside_a_sequence(seed):
    card, rng = load_card(None, ["simulator.device=lab"]), np.random.default_rng(seed)
    stated = drawn(seed).stated(card)
    idle = np.full((settling_samples(stated.believed), 3), card.model.idle_mV)
    pulses = {g: np.vstack([rng.uniform(-1.4, 0.4, (20, 3)), idle]) for g in ("CNOT", "X1", "Y1")}
    simulator = card.simulator.model_copy(update={"wiring": card.wiring})
    played = DryRun(stated, simulator, seed).played(pulses)
    for gate, pulse in pulses.items():
        predicted = propagator(stated.believed, pulse)[:, COMPUTATIONAL]
        overlaps = np.einsum("rc,nrc->n", predicted.conj(), played.propagators(gate)[..., 1:5])
        assert np.max(1 - np.abs(overlaps / 4) ** 2) < 3e-5


@pytest.mark.parametrize("seed", [1, 2])
def test_the_default_card_fails_on_a_lab_chip_and_names_likely_causes(seed):
    verdict = finish(device(seed, simulator__device="lab").calibration()).verdict
    assert verdict.status == "failed"
    assert "exchange law" in verdict.reason


def test_the_readout_has_the_drawn_fidelities_and_unequal_peaks():
    chip = device(4, simulator__device="lab")
    readout = chip.rack().measure(chip.request(["Y1 Y2"], 30_000))[0].readout
    assert np.all(
        (readout.fidelities.mean(axis=1) > 0.89) & (readout.fidelities.mean(axis=1) < 0.985)
    )


def test_a_line_that_is_given_keeps_its_response():
    lines = "[{channel: 1, rise_time_ns: 3}, {channel: 2}, {channel: 3}]"
    plain, told = drawn(3), drawn(3, f"simulator.wiring.lines={lines}")
    assert told.chip.cables[0].response == 3
    assert told.wiring.lines[1:] == plain.wiring.lines[1:]


def test_loading_errors_and_both_widths_are_learned():
    sensors = {"t1_us": 30, "contrast_V": [0.1, -0.1], "triplet_scatter_V": [0.012, 0]}
    keys = {"simulator__load_error": [0.05, 0.01], "simulator__triplet_load_error": [0.02, 0.1]}
    chip = device(simulator__sensors=sensors, simulator__initial_infidelity=0, **keys)
    request = chip.plan(Repertoire.of(chip.card).coarse.sequences, 60_000)
    counts = chip.rack().measure(request.request())[0]
    health = Tracker(chip.card, tuple(chip.gates), ("CNOT",)).update(request, counts).health
    assert counts.readout.widths == pytest.approx(np.array([[0.097, 0.154], [0.097, 0.097]]), 0.06)
    assert counts.readout.decays == pytest.approx([3.92 / 30] * 2, rel=0.15)
    assert health.wrong_loads == pytest.approx(np.array([[0.05, 0.02], [0.01, 0.1]]), abs=0.025)
    assert not health.poor


@pytest.mark.parametrize(
    ("key", "cause"),
    [
        ("gradients_per_ns=[1e9,7e9,-1e9]", "rad/ns"),
        ("quasistatic_charge_noise_uV=500", "Check its units"),
        ("fast_charge_noise_V2_per_Hz=4e-10", "plausible range"),
        ("eps0_mV=[0.2,-1,0.3]", "greater than 0"),
        ("load_error=[0.1,0.9]", "less than or equal to 0.5"),
    ],
)
def test_an_implausible_chip_is_refused_before_anything_is_played(key, cause):
    with pytest.raises(BadInput, match=cause):
        card = load_card(None, [f"simulator.{key}"])
        DryRun(card, card.simulator, 1)
