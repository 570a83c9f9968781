"""The simulated chip answers to what is played, and to nothing else."""

import numpy as np
import pytest
from scipy.stats import chi2_contingency

from gsc_lab.model.parameters import Model
from gsc_lab.model.propagate import propagator
from gsc_lab.protocol.named import shipped_design
from gsc_lab.scanline.layout import lay_out
from gsc_lab.scanline.programs import scanline_program
from gsc_lab.units import GRADIENT_PER_NS_PER_MT
from tests.devices import device

NO_OFFSET = {"simulator__detuning_offset_mV": [0, 0, 0]}


def test_gates_give_the_truth_table_of_a_cnot():
    sequences = ["CNOT", "X2 X2 CNOT", "X1 X1 CNOT", "X1 X1 X2 X2 CNOT", "Y1 CNOT"]
    # The ramps prepare |10⟩, so |10⟩, |11⟩, |00⟩ and |01⟩ read SS, ST, TS and TT.
    expected = [*np.eye(4)[[1, 0, 2, 3]], [0, 0.5, 0.5, 0]]
    assert device(**NO_OFFSET).frequencies(sequences, 8000) == pytest.approx(
        np.array(expected), abs=0.08
    )


def test_a_waveform_changed_behind_the_calibrators_back_changes_the_counts():
    chip = device(**NO_OFFSET)
    with chip.dry_run.rack() as instruments:
        rack, upload = chip.rack(instruments), instruments.awg.upload
        untouched = chip.frequencies(["X1 X1 X2 X2 CNOT"], 2000, rack)[0]

        def upload_and_tamper(program):
            upload(program)
            # Gates lie below the readout point and references above, so only gates suffer.
            instruments.emulator.rewrite(lambda codes: np.where(codes < 0, codes + 300, codes))

        instruments.awg.upload = upload_and_tamper
        tampered = chip.frequencies(["X1 X1 X2 X2 CNOT"], 2000, rack)[0]
    assert untouched[3] > 0.9
    assert tampered[3] < untouched[3] - 0.1


def locked_gradients_mT(seed, dnp, plays):
    """The offsets of b12 and b34 after each of many runs of the AWG, 32 ms long."""
    chip = device(seed, scanline__dnp=dnp)
    sampler, request = chip.dry_run.sampler(), chip.request([""], 4000)
    (batch,) = lay_out(chip.card, sampler.limits, request, np.random.default_rng(0))
    sampler.upload(scanline_program(chip.card, sampler.limits, request, batch))
    history = []
    for _ in range(plays):
        sampler.play()
        history.append(chip.dry_run.chip.nuclei.gradients_per_ns[[0, 2]] - [1, -1])
    return np.array(history) / GRADIENT_PER_NS_PER_MT


def test_dnp_pulses_hold_the_gradients_to_a_third_of_a_millitesla():
    held = locked_gradients_mT(1, dnp=True, plays=150)
    assert np.sqrt(np.mean(held**2)) == pytest.approx(0.3, rel=0.2)


def test_the_gradients_wander_off_without_dnp_pulses():
    ends = [locked_gradients_mT(seed, dnp=False, plays=30)[-1] for seed in range(4)]
    assert np.sqrt(np.mean(np.square(ends))) > 1.2


@pytest.mark.parametrize(("flips", "start", "leaked"), [("X1 X1", 1, 5), ("X2 X2", 4, 0)])
def test_both_leakage_states_read_as_triplets(flips, start, leaked):
    # With a small b23, J23 swaps the two middle spins.
    chip = device(**NO_OFFSET, simulator__gradients_per_ns=[1, 1, -1])
    model = Model(gradients_per_ns=(1, 1, -1))
    swap = np.full((6, 3), model.idle_mV)

    def leak(levels_mV):
        swap[:2, 1] = levels_mV
        return abs(propagator(model, swap)[leaked, start]) ** 2

    levels_mV = np.linspace(0, 0.65, 14)
    share = leak(max(((a, b) for a in levels_mV for b in levels_mV), key=leak))
    assert share > 0.3
    # The flips take what has not leaked back to SS.
    (seen,) = chip.frequencies([f"{flips} CNOT {flips}"], 6000, CNOT=swap)
    assert seen == pytest.approx([1 - share, 0, 0, share], abs=0.06)


def test_the_sampler_and_the_emulated_rack_give_the_same_statistics():
    sequences = (*shipped_design("joint").sequences[::8], "CNOT", "X1 X1 CNOT")
    counts = []
    for seed, emulated in ((1, False), (2, True)):
        chip = device(seed, simulator__hyperfine_noise_mT=0)
        with chip.dry_run.rack() as instruments:
            rack = chip.rack(instruments if emulated else None)
            measured = rack.measure(chip.request(sequences, 32_000))[0]
        counts.append(np.concatenate([measured.settings[0], measured.references]))
    tables = [np.array(pair)[:, np.sum(pair, axis=0) > 0] for pair in zip(*counts, strict=True)]
    tests = [chi2_contingency(table) for table in tables]
    assert sum(test.statistic for test in tests) < 2 * sum(test.dof for test in tests)


def test_shared_noise_gives_the_means_and_nearly_the_variances_of_noise_drawn_shot_by_shot():
    sequences = shipped_design("joint").sequences[::4]
    means, scatters = [], []
    for share_noise in (True, False):
        chip = device(simulator__share_noise=share_noise, simulator__hyperfine_noise_mT=0)
        rack = chip.rack()
        groups = np.array([chip.frequencies(sequences, 3968, rack) for _ in range(30)])
        mean, shots = groups.mean(axis=0), 0.887 * 3968 / len(sequences)
        means.append(mean)
        scatters.append(np.mean(groups.var(axis=0, ddof=1) * shots / (mean * (1 - mean))))
    # Each variance is fixed to 5 %, and the means' χ² to 20 %. Sharing adds a tenth to the first.
    assert scatters == pytest.approx([1.1, 1], abs=0.17)
    variance = 2 * mean * (1 - mean) / (shots * len(groups))
    assert np.mean((means[0] - means[1]) ** 2 / variance) < 1.7


@pytest.mark.parametrize(
    "keys",
    [
        {"simulator__faults": "dead_line"},
        {"simulator__wiring": {"lines": [{"channel": 3}, {"channel": 2}, {"channel": 1}]}},
    ],
    ids=["dead line", "swapped lines"],
)
def test_the_truth_is_that_of_the_pulses_that_reach_the_dots(keys):
    chip = device(**NO_OFFSET, **keys)
    assert chip.truth(chip.gates)["CNOT"] > 0.3
