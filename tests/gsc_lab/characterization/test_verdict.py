"""Verdicts on a real first round, and on findings that are made up around it."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from gsc_lab.characterization import unknowns as place
from gsc_lab.characterization.choice import first_probes
from gsc_lab.characterization.faults import named_fault
from gsc_lab.characterization.findings import Findings
from gsc_lab.characterization.fit import root_slopes
from gsc_lab.characterization.fitted import described
from gsc_lab.characterization.probes import Kind
from gsc_lab.characterization.routine import ROUNDS
from gsc_lab.characterization.unknowns import Unknowns
from gsc_lab.characterization.verdict import final_verdict, is_usable
from gsc_lab.routine import Iteration
from gsc_lab.settings import Setup
from gsc_lab.shots import Spent
from tests.devices import device

SETUP, SHOTS = Setup(), 300
LEVELS = range(place.LEVEL.start, place.LEVEL.stop)
LINE_2_ON_PAIR_12 = place.CROSSTALK.start


def played(**keys):
    """With the fewest shots that a characterisation may have."""
    probes = first_probes(SETUP, 240, np.random.default_rng(0)).sharing(6000, 10**6)
    counts, _ = device(scanline__relock_ms=100, **keys).rack().measure(probes.request())
    return Iteration(1, "", probes, counts, None, Spent(), (), None)


@cache
def sound_round():
    return played(simulator__device="lab")


@cache
def model_with(*changes):
    """The card's, with each (place, amount) added."""
    unknowns = Unknowns(SETUP)
    vector, sigmas = unknowns.prior()
    for index, amount in changes:
        vector[index] += amount
    return described(unknowns, vector, np.diag((0.01 * sigmas) ** 2))


def history(*changes, odds=200.0, miss=lambda probes, number: 0.0):
    """``miss`` is how much more often qubit 2 reads as a triplet than the fit says."""
    rng, first, iterations = np.random.default_rng(1), sound_round(), []
    predicted, chi_squared = np.empty((0, 4)), np.empty(0)
    for number in range(1, len(ROUNDS) + 1):
        probes = first_probes(SETUP, 240, rng)
        probes = replace(probes, waits=rng.choice([0, 0, 300], len(probes)))
        if number == len(ROUNDS):
            probes.kinds[:32] = Kind.EXCHANGE
        one, two = rng.uniform(0.15, 0.6, (2, len(probes)))
        fitted, true = (
            np.column_stack([(1 - one) * (1 - t), (1 - one) * t, one * (1 - t), one * t])
            for t in (two, two + miss(probes, number))
        )
        counts, (weights, _) = rng.multinomial(SHOTS, true), root_slopes(probes.kinds, SHOTS, true)
        residuals = 2 * weights * (np.sqrt(counts + 0.375) - np.sqrt(SHOTS * fitted + 0.125))
        predicted = np.vstack([predicted, fitted])
        chi_squared = np.append(chi_squared, np.sum(residuals**2, axis=1))
        findings = Findings(*model_with(*changes), predicted, chi_squared, odds)
        own = replace(first.counts, settings=counts[None])
        iterations.append(Iteration(number, "", probes, own, findings, Spent(), (), None))
    return iterations


def named(reason):
    return set(re.findall("dead|swapped|no exchange", reason))


def test_a_sound_chip_finishes_and_is_usable_only_after_its_last_round():
    rounds = history()
    verdict = final_verdict(SETUP, rounds)
    assert (verdict.status, verdict.warnings) == ("finished", ())
    assert [is_usable(SETUP, rounds[:n]) for n in range(7)] == [False] * 6 + [True]
    assert named_fault(SETUP, [replace(sound_round(), judgement=rounds[0].judgement)]) is None


@pytest.mark.parametrize(
    ("miss", "status", "usable"),
    [(0.04, "finished", True), (0.08, "failed", True), (0.2, "failed", False)],
)
def test_a_growing_misfit_warns_then_fails_then_stops_the_tuning(miss, status, usable):
    rounds = history(miss=lambda *_: miss)
    verdict = final_verdict(SETUP, rounds)
    assert (verdict.status, is_usable(SETUP, rounds)) == (status, usable)
    text = verdict.reason if status == "failed" else verdict.warnings[0]
    assert "outcomes of qubit 2" in text and not named(text)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (lambda p, _: p.waveforms_mV[..., 2].max(axis=1) > 0.4, "the probes that drive channel 3"),
        (lambda p, _: p.samples > np.quantile(p.samples, 0.75), "the longest probes"),
        (lambda p, _: p.waits > 0, "the probes after long waits"),
        (lambda _, number: number == 4, "round 4"),
    ],
)
def test_a_misfit_is_placed(rows, words):
    verdict = final_verdict(SETUP, history(miss=lambda *round_: 0.25 * rows(*round_)))
    assert verdict.status == "failed"
    assert re.search(r"It is \S+ in (.*?), against", verdict.reason)[1].startswith(words)


def test_undecided_signs_fail():
    rounds = history(odds=2.0)
    assert "signs stay undecided" in final_verdict(SETUP, rounds).reason
    assert not is_usable(SETUP, rounds) and named_fault(SETUP, rounds) is None


def test_a_fit_that_makes_no_card_fails():
    *earlier, last = history()
    values, curves = last.judgement.values, last.judgement.curves
    strong_echo = curves.step_responses * np.where(curves.response_times_ns < 8, 0.3, 1)
    for change, words in (
        ({"values": replace(values, capacitive_coupling_ns=np.array([0.5, 0.1]))}, "capacitive"),
        ({"curves": replace(curves, step_responses=strong_echo)}, "cannot be predistorted"),
    ):
        rounds = [*earlier, replace(last, judgement=replace(last.judgement, **change))]
        verdict = final_verdict(SETUP, rounds)
        assert verdict.status == "failed" and words in verdict.reason
        assert not is_usable(SETUP, rounds)


@pytest.mark.parametrize(
    ("pair", "shift", "words", "wanted_per_ns"),
    [
        (0, -2.0, "Raise its upper", 4.5),
        (1, -4.0, "Raise its upper", 0.45),
        (1, 2.5, "Lower its lower", 0.02 / 1.5),
        (2, 4.0, "Lower its lower", 0.1 / 1.5),
    ],
)
def test_a_narrow_range_is_told_which_end_to_move_and_how_far(pair, shift, words, wanted_per_ns):
    verdict = final_verdict(SETUP, history((LEVELS[pair], shift)))
    (warning,) = verdict.warnings
    assert verdict.status == "finished" and f"J{pair + 1}{pair + 2}" in warning
    move_mV = float(re.search(f"{words} end by about (\\S+) mV", warning)[1])
    idle_mV, top_mV = SETUP.model.detuning_range_mV
    end_mV = top_mV + move_mV if shift < 0 else idle_mV - move_mV
    assert np.exp(shift + end_mV / SETUP.model.eps0_mV) == pytest.approx(wanted_per_ns, rel=0.05)


def test_a_residual_exchange_is_not_blamed_on_the_range():
    (warning,) = final_verdict(SETUP, history((place.RESIDUAL.start + 1, 0.05))).warnings
    assert "tunnel coupling" in warning and "detuning_range_mV" not in warning


def test_a_gradient_off_its_lock_is_warned_of():
    rounds = [
        replace(each, counts=replace(each.counts, gradients_per_ns=readings))
        for each in history()
        for readings in [each.counts.gradients_per_ns + np.array([0, 0.08])]
    ]
    assert "b34 is" in final_verdict(SETUP, rounds).warnings[0]


def test_crosstalk_tells_a_middle_pair_without_exchange_from_a_dead_line():
    dead = history((LEVELS[1], -5.0), odds=0.5)
    live = history((LEVELS[1], -5.0), (LINE_2_ON_PAIR_12, 0.01), odds=0.5)
    assert named_fault(SETUP, dead[:2]) is None
    assert named_fault(SETUP, dead[:3]).startswith("The line of channel 2 (detuning 23) looks dead")
    reason = named_fault(SETUP, live[:3])
    assert reason.startswith("Pair 23") and named(reason) == {"no exchange"}
    assert not is_usable(SETUP, dead) and not is_usable(SETUP, live)


@pytest.mark.parametrize(
    ("keys", "word", "words"),
    [
        ({"simulator__j0_per_ns": [1e-3, 1, 1]}, "no exchange", "Pair 12"),
        (
            {"simulator__wiring": {"lines": [{"channel": c} for c in (3, 2, 1)]}},
            "swapped",
            "sensors",
        ),
    ],
)
def test_the_first_round_names_a_fault_without_a_fit(keys, word, words):
    reason = named_fault(SETUP, [played(**keys)])
    assert named(reason) == {word} and words in reason
