"""A stored run, as a notebook shows it."""

from dataclasses import replace
from pathlib import Path

import pytest
from matplotlib.figure import Figure

from gsc_lab import BadInput
from measurements import load_card, load_run, load_shots, write_report

RUN = load_run(Path(__file__).parents[1] / "fixtures" / "run-v1.h5")


def test_the_table_has_a_row_for_each_iteration():
    table = RUN.to_dataframe()
    assert list(table.index) == [each.number for each in RUN.iterations]
    assert table.shots.sum() == RUN.outcome.spent.shots
    bounds = [each.judgement.estimates["CNOT"].upper_95 for each in RUN.iterations]
    assert list(table.CNOT_upper_95) == bounds
    # The default card locks at 1 rad/ns.
    assert list(table.b12_MHz) == pytest.approx([159.2] * len(bounds), rel=0.03)


def test_the_plot_shows_the_estimates_and_others_go_by_name():
    bounds = [each.judgement.estimates["CNOT"].upper_95 for each in RUN.iterations]
    assert any(list(line.get_ydata()) == bounds for line in RUN.plot().axes[0].lines)
    assert isinstance(RUN.plot("readout"), Figure)
    with pytest.raises(BadInput, match="It has convergence, errors"):
        RUN.plot("convergance")


def test_a_run_with_no_iteration_has_an_empty_table_and_only_its_pulses_to_plot():
    empty = replace(RUN, iterations=(), stamps=())
    assert empty.to_dataframe().empty
    with pytest.raises(BadInput, match=r"It has pulses\.$"):
        empty.plot("readout")


def test_the_html_leads_with_the_total_and_keeps_text_as_text():
    card = RUN.card.model_copy(update={"sample": "<script>"})
    run = replace(
        RUN, header=replace(RUN.header, card=card), legs=(replace(RUN.legs[0], card=card),)
    )
    html = run._repr_html_()
    assert html.index("Total infidelity") < html.index("Coherent infidelity")
    assert "&lt;script&gt;" in html and "<script>" not in html


def test_reprs_are_short():
    first = RUN.iterations[0]
    response = {"time_ns": list(range(500)), "value": [0] + [1] * 499}
    card = load_card({"model": {"step_response": response}, "sample": "Chip 7"})
    parts = first.request, first.counts, first.judgement, load_shots(RUN, 1)
    for thing in (RUN, RUN.outcome, RUN.header, *RUN.legs, first, *parts, card):
        assert len(repr(thing)) < 500, type(thing)
    assert "Chip 7" in repr(card)


def test_a_report_is_written_from_a_loaded_run(tmp_path):
    page = write_report(RUN, str(tmp_path / "out"))
    assert RUN.outcome.verdict.reason in page.read_text(encoding="utf-8")
