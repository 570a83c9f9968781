"""The parts of a report that show a fitted model: a characterisation's, a tuning's, the loop's."""

import re
from dataclasses import replace
from html import unescape
from pathlib import Path

import numpy as np
import pytest

from gsc_lab.characterization import routine as characterization
from gsc_lab.characterization.probes import Kind
from gsc_lab.inference.fitted_model import card_terms
from gsc_lab.model.edges import arrived
from gsc_lab.model.exchange import exchange_per_ns
from gsc_lab.model.parameters import Model, ModelSettings
from gsc_lab.protocol.identify import READ_OUTCOMES
from gsc_lab.tuning.routine import Tuning
from measurements import analyze, load_card, load_run, write_report
from measurements.archive.writer import RunWriter
from measurements.display.plotting import house_style
from measurements.experiments import characterize
from measurements.report import (
    calibration_plots,
    characterization_plots,
    line_plots,
    model_tables,
    write_comparison,
)
from measurements.report.stages import shown_stages

CALIBRATED = load_run(Path(__file__).parents[1] / "fixtures" / "run-v1.h5")
MARKUP = "<script>alert(1)</script> & µ"
MHZ = 1e3 / (2 * np.pi)
ROUNDS = len(characterization.ROUNDS)
OF_THE_MODEL = "oscillations exchange lines probes values"
SHARED = "readout gradients scanline spending faults record"


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """A characterisation of two small rounds."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(characterization, "ROUNDS", ((0, 120, 0.6), (14, 12, 0.4)))
        patch.setattr("measurements.report.write_report", lambda folder: None)
        card = load_card(None, ["loop.max_shots=100000", "archive.keep_shots=false"])
        return characterize(card, tmp_path_factory.mktemp("measured") / "run", seed=1)


@pytest.fixture(scope="module")
def plots(measured):
    with house_style():
        return dict(characterization_plots.figures(measured))


@pytest.fixture(scope="module")
def judged_anew():
    """The stored calibration, with all that a judgement now holds."""
    return replace(CALIBRATED, iterations=analyze(CALIBRATED).iterations)


def stored(folder, like, iterations, **header):
    """A run with these iterations that was killed."""
    folder.mkdir()
    with RunWriter.create(folder, replace(like.header, **header)) as writer:
        writer.add_leg(replace(like.legs[0], ending=None))
        for number, iteration in enumerate(iterations, 1):
            writer.add_iteration(replace(iteration, number=number), like.stamps[0])
    return folder


def tuning(folder, measured, gates, stages):
    """Each letter of ``stages`` is a round of probes or a calibration of two iterations."""
    second, iterations, rounds = measured.iterations[1], [], 0
    for stage in stages:
        if stage == "c":
            iterations += gates.iterations
        elif (rounds := rounds + 1) == 1:
            iterations.append(measured.iterations[0])
        else:
            again = np.tile(np.arange(-len(second.request), 0), rounds - 2)
            rows = np.append(np.arange(len(second.judgement.predicted)), again)
            findings = replace(
                second.judgement,
                predicted=second.judgement.predicted[rows],
                chi_squared=second.judgement.chi_squared[rows],
            )
            iterations.append(replace(second, judgement=findings))
    return stored(folder, measured, iterations, routine=Tuning, identifier=folder.name)


def read(path):
    """The sections' ids, and the text."""
    body = path.read_text(encoding="utf-8").partition("<body>")[2]
    ids = re.findall(r'<section id="(.*?)"', body)
    assert re.findall(r'href="#(.*?)"', body.partition("</nav>")[0]) == ids
    return " ".join(ids), " ".join(unescape(re.sub("<.*?>", " ", body)).split())


@pytest.mark.parametrize(
    ("name", "kind", "round_"),
    [("precession", Kind.PRECESSION, 0), ("oscillations", Kind.EXCHANGE, 1)],
)
def test_scans_show_the_counts_with_the_latest_fit_on_top(measured, plots, name, kind, round_):
    iteration, latest = measured.iterations[round_], measured.iterations[-1].judgement
    before = round_ * len(measured.iterations[0].request)
    panels = np.reshape(plots[name].axes, (-1, 2))
    scans = np.split(np.flatnonzero(iteration.request.kinds == kind), len(panels))
    for pair, rows in zip(panels, scans, strict=True):
        counts, times_ns = iteration.counts.settings[0, rows], iteration.request.samples[rows]
        for axes, triplets in zip(pair, ([2, 3], [1, 3]), strict=True):
            points, curve = (line.get_xydata().astype(float).T for line in axes.lines)
            shares = counts[:, triplets].sum(axis=1) / counts.sum(axis=1)
            np.testing.assert_allclose(points, [times_ns, shares])
            fitted = latest.predicted[before + rows][:, triplets].sum(axis=1)
            # A length that was played twice has two predictions, which differ slightly.
            np.testing.assert_allclose(np.interp(times_ns, *curve), fitted, atol=3e-3)


def test_the_exchange_is_shown_beside_the_cards_law(measured, plots):
    curves = measured.iterations[-1].judgement.curves
    for pair, axes in enumerate(plots["exchange"].axes[:3]):
        fitted, card = (line.get_ydata() for line in axes.lines)
        values, errors = curves.exchange_per_ns[..., pair] * MHZ
        np.testing.assert_allclose(fitted, values)
        np.testing.assert_allclose(card, MHZ * np.exp(curves.detunings_mV / 0.272))
        top = axes.collections[0].get_paths()[0].vertices[:, 1].max()
        assert top == pytest.approx((values + errors).max())


def test_predistortion_is_shown_to_remove_a_tail_and_a_reflection(measured):
    last = measured.iterations[-1]
    times_ns = last.judgement.curves.response_times_ns
    spoiled = arrived(1.5, times_ns) * (0.97 - 0.04 * np.exp(-times_ns / 30))
    spoiled += 0.03 * arrived(1.5, times_ns - 12)
    two_edges = 0.4 * arrived(1.5, times_ns) + 0.6 * arrived(1.5, times_ns - 9)
    responses = np.array([[spoiled, spoiled, two_edges], np.full((3, times_ns.size), 1e-3)])
    curves = replace(last.judgement.curves, step_responses=responses)
    last = replace(last, judgement=replace(last.judgement, curves=curves))
    with house_style():
        figure = line_plots.step_responses(replace(measured, iterations=(last,)))
    edge, tail, *_, hopeless = figure.axes
    before, after = (line.get_ydata() for line in tail.lines[:2])
    np.testing.assert_array_equal(edge.lines[0].get_ydata(), spoiled)
    np.testing.assert_allclose(before, 100 * (spoiled - 1))
    assert np.abs(after[times_ns > 6]).max() < 0.3 and 6 < tail.get_ylim()[1] < 12
    assert tail.get_xscale() == "log" and not tail.texts
    assert "No filter" in hopeless.texts[0].get_text()


def test_every_outcome_of_every_probe_is_compared(measured, plots):
    scatter, _, misfits = plots["fit"].axes
    latest = measured.iterations[-1].judgement
    counts = np.concatenate([each.counts.settings[0] for each in measured.iterations])
    expected = zip(latest.predicted.flat, (counts.T / counts.sum(axis=1)).T.flat, strict=True)
    drawn = np.concatenate([line.get_xydata() for line in scatter.lines[:-1]])
    assert sorted(map(tuple, drawn)) == sorted(expected)
    by_round = np.split(latest.chi_squared / 3, [len(measured.iterations[0].request)])
    heights = [bar.get_height() for bar in misfits.patches]
    assert heights == pytest.approx([each.mean() for each in by_round])


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.269388, 0.00096045, "0.26939 ± 0.00096"),
        (-6.2283, 0.0996, "−6.23 ± 0.10"),
        (5.5355e-20, 4.91e-21, "(5.54 ± 0.49)e−20"),
        (-1e-9, 0.002, "0.0000 ± 0.0020"),
        (1234.0, 567.0, "1230 ± 570"),
        (1.0, 0.0, "1 (held)"),
        (1.0, np.nan, "–"),
    ],
)
def test_a_value_has_the_digits_that_its_error_allows(value, error, text):
    assert model_tables.with_error(value, error) == text


def test_a_characterisation_is_reported_after_its_first_round(measured, tmp_path):
    first = replace(measured.iterations[0], design=MARKUP)
    ids, text = read(write_report(stored(tmp_path / "run", measured, [first])))
    assert ids == f"{OF_THE_MODEL} {SHARED}"
    b23 = model_tables.with_error(*MHZ * first.judgement.values.gradients_per_ns[:, 1])
    assert f"pair 23 {b23} card 1114" in text
    assert MARKUP in text and "rounds are not complete" in text


def test_a_tuning_that_was_refined_has_one_report(measured, judged_anew, tmp_path):
    folder = tuning(tmp_path / "run", measured, judged_anew, "p" * ROUNDS + "cpc")
    ids, text = read(write_report(folder))
    last = "convergence errors outcomes model"
    earlier = " ".join(f"{name}-{ROUNDS + 1}" for name in last.split())
    assert ids == f"budget {last} {OF_THE_MODEL} {earlier} pulses {SHARED}"
    assert f"{judged_anew.outcome.estimates['CNOT'].upper_95:.1e}" in text.partition("Uploads")[0]
    assert f"characterize, iterations 1–{ROUNDS}, {ROUNDS + 3}" in text
    assert f"{ROUNDS + 5} {judged_anew.iterations[1].design}" in text
    stage = shown_stages(load_run(folder))[0]
    with house_style():
        _, convergence = next(calibration_plots.figures(stage.run, stage.numbers))
    assert list(convergence.axes[1].lines[0].get_xdata()) == [ROUNDS + 4, ROUNDS + 5]


def test_a_tuning_that_ended_on_a_refinement_shows_its_gates(measured, tmp_path):
    ids, _ = read(write_report(tuning(tmp_path / "run", measured, CALIBRATED, "p" * ROUNDS + "cp")))
    assert ids == f"budget convergence errors {OF_THE_MODEL} pulses {SHARED}"


def test_tunings_are_compared_by_their_last_calibration(measured, tmp_path):
    whole = tuning(tmp_path / "whole", measured, CALIBRATED, "p" * ROUNDS + "c")
    early = tuning(tmp_path / "early", measured, CALIBRATED, "p")
    page = write_comparison([CALIBRATED.archive, whole, early], tmp_path / "drift")
    text = page.read_text(encoding="utf-8")
    assert text.count(f">{CALIBRATED.outcome.estimates['CNOT'].upper_95:.1e}<") == 2
    assert "0.0 µV" in text and "No gates were calibrated." in text
    assert f"{load_run(whole).outcome.spent.shots:,}" in text


def test_a_calibration_shows_the_chances_that_its_misfit_came_from(judged_anew):
    with house_style():
        scatter = dict(calibration_plots.figures(judged_anew))["outcomes"].axes[0]
    drawn = set(map(tuple, np.concatenate([line.get_xydata() for line in scatter.lines]).round(9)))
    for iteration in judged_anew.iterations:
        pooling = np.array([READ_OUTCOMES[setting.read] for setting in iteration.request.settings])
        counts, chances = (
            (pooling @ table[..., None])[..., 0]
            for table in (iteration.counts.settings[0], iteration.judgement.chances)
        )
        shots, used = counts.sum(axis=1, keepdims=True), pooling.any(axis=2)
        assert set(map(tuple, np.dstack([chances, counts / shots])[used].round(9))) <= drawn
        misfit = np.sum((counts - shots * chances) ** 2 / np.maximum(shots * chances, 0.5))
        # The rest is that of the four references.
        assert 0 < iteration.judgement.health.chi_squared - misfit < 30


def test_the_loops_model_is_shown_beside_the_cards(judged_anew):
    fitted = judged_anew.iterations[-1].judgement.model
    cell = model_tables.loop_rows(judged_anew)["eps0_mV"][2]
    assert (cell.fitted, cell.card) == (model_tables.with_error(*fitted.eps0_mV[:, 2]), "0.272")
    # The loop begins with 4 % on each gain, and counts can only narrow that.
    assert np.all((fitted.eps0_mV[1] > 0) & (fitted.eps0_mV[1] < 0.05 * fitted.eps0_mV[0]))


def test_gain_and_offset_go_into_a_law_with_the_same_exchange():
    gain, offset_mV = np.array([1.1, 0.9, 1.0]), np.array([0.05, -0.1, 0.2])
    model = Model(exchange_bend=(-0.03, 0.02, 0.0), j0_per_ns=1.3)
    terms = card_terms(model.changed(detuning_gain=gain, detuning_offset_mV=offset_mV))
    law = {key: tuple(terms[key]) for key in ("eps0_mV", "j0_per_ns", "exchange_bend")}
    levels_mV = np.linspace([-1.4] * 3, [0.6] * 3, 7)
    np.testing.assert_allclose(
        exchange_per_ns(ModelSettings(**law), levels_mV),
        exchange_per_ns(model, gain * levels_mV + offset_mV),
    )
