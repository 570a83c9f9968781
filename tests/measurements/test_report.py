import base64
import json
import shutil
from dataclasses import replace
from datetime import timedelta
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from typer.testing import CliRunner

from gsc_lab.routine import Verdict
from gsc_lab.shots import Incident, Spent
from measurements import load_run, write_report
from measurements.archive.writer import RunWriter
from measurements.cli.main import app
from measurements.display.plotting import house_style
from measurements.report import calibration_plots, drift, facts, rack_plots

FIXTURE = Path(__file__).parents[1] / "fixtures" / "run-v1.h5"
MARKUP = '<script>alert(1)</script><img src="x"> $\\frac{$ {{ 1 }} & µ'
STORED = load_run(FIXTURE)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self._texts = [], []
        self.source = Path(path).read_text(encoding="utf-8")
        self.feed(self.source.partition("<body>")[2])
        self.text = " ".join(" ".join(self._texts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self._texts.append(data)

    def values(self, attribute):
        return [attributes[attribute] for _, attributes in self.tags if attribute in attributes]


def stored_with(folder, iterations, ending, **header):
    """The fixture's run, told another way."""
    folder.mkdir()
    (leg,), header = STORED.legs, replace(STORED.header, **header)
    with RunWriter.create(folder, header) as writer:
        writer.add_leg(replace(leg, card=header.card, ending=None))
        for iteration, stamp in zip(iterations, STORED.stamps, strict=False):
            writer.add_iteration(iteration, stamp)
        if ending:
            writer.add_ending(ending)
            writer.merge()
    return folder


def command(*arguments):
    result = CliRunner().invoke(app, ["report", *map(str, arguments), "--json"])
    return result.exit_code, json.loads(result.stdout)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """Of a run with markup in all its texts, under settings that would break any plot."""
    first, *others = STORED.iterations
    folder = stored_with(
        tmp_path_factory.mktemp("report") / "run",
        [replace(first, design=MARKUP, incidents=(Incident("overflow", MARKUP),)), *others],
        replace(STORED.ending, verdict=Verdict("converged", "All is well.", (MARKUP,))),
        card=STORED.card.model_copy(update={"sample": MARKUP}),
    )
    with matplotlib.rc_context({"text.usetex": True}):
        assert write_report(folder) == folder / "report.html"
    return Page(folder / "report.html")


@pytest.fixture(scope="module")
def plots():
    with house_style():
        return dict([*calibration_plots.figures(STORED), *rack_plots.figures(STORED)])


def test_the_verdict_comes_first_and_every_panel_follows(page):
    assert page.text.startswith("Converged Total infidelity of the CNOT")
    assert " ".join(page.values("id")) == (
        "verdict budget convergence errors pulses readout gradients scanline spending faults record"
    )
    assert f"{STORED.outcome.estimates['CNOT'].upper_95:.1e}" in page.text
    assert f"{STORED.outcome.spent.shots:,}" in page.text


def test_the_page_refers_to_nothing_outside_itself(page):
    assert all(link[1:] in page.values("id") for link in page.values("href"))
    assert "url(" not in page.source and "//" not in page.source.partition("<body>")[0]
    assert len(page.values("src")) == 6
    for source in page.values("src"):
        kind, _, content = source.partition(",")
        assert kind == "data:image/svg+xml;base64"
        for element in ElementTree.fromstring(base64.b64decode(content)).iter():
            links = [value for key, value in element.attrib.items() if key.endswith("href")]
            assert all(link.startswith("#") for link in links)


def test_users_text_stays_text(page):
    # The sample twice, and once each the warning, the fault, and the design in two tables.
    assert page.text.count(MARKUP) >= 6
    assert "<script" not in page.source and "x" not in page.values("src")


def test_the_plots_hold_the_archives_numbers(plots):
    def drawn(name, values):
        lines = [line.get_ydata() for axes in plots[name].axes for line in axes.lines]
        return any(list(line[-len(values) :]) == pytest.approx(list(values)) for line in lines)

    iterations = STORED.iterations
    estimates = [each.judgement.estimates["CNOT"].coherent_infidelity for each in iterations]
    assert drawn("convergence", estimates)
    assert drawn("convergence", [s.true_coherent_infidelities["CNOT"] for s in STORED.stamps])
    assert drawn("pulses", STORED.outcome.pulses["CNOT"][:, 1])
    assert drawn("pulses", STORED.header.start["CNOT"][:, 2])
    assert drawn("readout", facts.longest_iteration(STORED).counts.readout.fitted_histograms[1])
    b34_per_ns = np.concatenate([i.counts.gradients_per_ns[:, 1] for i in iterations])
    assert drawn("gradients", b34_per_ns * 1e3 / (2 * np.pi))
    for axes, estimates in zip(
        plots["errors"].axes,
        (iterations[0].judgement.estimates, STORED.outcome.estimates),
        strict=True,
    ):
        tops = [bar[1, 1] for bar in axes.collections[0].get_segments()]
        assert tops == list(estimates["CNOT"].errors)


def test_shots_are_divided_as_the_scanline_is():
    shots = facts.shots_by_purpose(STORED)
    scanlines = STORED.outcome.spent.shots / STORED.card.scanline.shots
    assert shots["Readout references"] == 32 * scanlines
    assert sum(shots.values()) == STORED.outcome.spent.shots


def test_a_run_that_failed_before_any_iteration(tmp_path):
    ending = replace(
        STORED.ending,
        verdict=Verdict("failed", "No trigger came."),
        unfinished=Spent(shots=1984, uploads=4),
        late_incidents=(Incident("no_trigger", "Check the cable.", 1984),),
    )
    failed = Page(write_report(stored_with(tmp_path / "run", [], ending)))
    assert failed.text.startswith("Failed No trigger came.")
    assert "no_trigger Check the cable. 1,984" in failed.text
    assert "convergence" not in failed.values("id")


def test_a_run_that_was_killed_as_it_began(tmp_path):
    with RunWriter.create(tmp_path, replace(STORED.header, start={})):
        assert Page(write_report(tmp_path)).text.startswith("Not finished")


def test_a_run_in_progress_is_reported_while_its_writer_holds_it(tmp_path):
    folder = stored_with(tmp_path / "run", STORED.iterations[:1], None, source="station")
    with RunWriter.reopen(folder):
        code, result = command(folder)
    going = Page(result["report"])
    assert code == 0 and going.text.startswith("Not finished")
    assert "convergence" in going.values("id")
    assert "Dry run" not in going.text and "simulator." not in going.text


def test_runs_are_compared_in_order_of_time(tmp_path):
    def moved(iteration):
        pulses = {**iteration.pulses, "CNOT": iteration.pulses["CNOT"] + 0.004}
        return replace(iteration, request=replace(iteration.request, trials=(pulses,)))

    def later(name, days, iterations):
        created = STORED.header.created + timedelta(days)
        return stored_with(tmp_path / name, iterations, None, identifier=name, created=created)

    tuesday, wednesday = later("tuesday", 1, map(moved, STORED.iterations)), later("wed", 2, [])
    code, result = command(wednesday, tuesday, FIXTURE, "--out", tmp_path / "drift")
    compared = Page(result["report"])
    assert code == 0
    assert compared.text.index(FIXTURE.name) < compared.text.index("2 tuesday")
    assert "4.0 µV" in compared.text and "No iteration was finished" in compared.text
    assert len(compared.values("src")) == 4
    assert drift.pulse_moves_uV([load_run(wednesday)]) == {}


def test_shot_noise_is_shown_as_a_limit_and_not_as_drift(tmp_path):
    def within_noise(iteration):
        estimate = iteration.judgement.estimates["CNOT"]
        errors = np.sqrt(np.diag(estimate.covariance))
        noise = {"CNOT": replace(estimate, errors=errors, upper_95=7.7e-3)}
        return replace(iteration, judgement=replace(iteration.judgement, estimates=noise))

    quiet = stored_with(tmp_path / "b", map(within_noise, STORED.iterations), None, identifier="b")
    text = Page(command(FIXTURE, quiet, "--out", tmp_path / "drift")[1]["report"]).text
    assert text.count("below") == 1 and "below 7.7e-03" in text
    assert "below 7.7e-03" in Page(write_report(quiet)).text
    held = stored_with(tmp_path / "c", STORED.iterations[:1], None, identifier="c")
    assert "the same pulse" in Page(write_report(held)).text


def test_bad_requests_exit_2_and_overwrite_nothing(tmp_path):
    archive = shutil.copy(FIXTURE, tmp_path / "old.h5")
    (tmp_path / "report.html").write_text("another run's", encoding="utf-8")
    for arguments, cause in (
        ([tmp_path / "nowhere"], "no such run"),
        ([tmp_path / "report.html"], "not an HDF5 file"),
        ([archive, FIXTURE], "two or more different runs"),
        ([archive, "--out", tmp_path], "already holds files"),
    ):
        code, result = command(*arguments)
        assert code == 2 and cause in result["error"]
    assert write_report(archive) == tmp_path / "old-report.html"
    assert (tmp_path / "report.html").read_text(encoding="utf-8") == "another run's"
