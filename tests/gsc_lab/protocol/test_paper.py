"""The paper's tables, figures and claims. Its text is read from the reference folder."""

import re

import numpy as np
import pytest

from gsc_lab.gates import THETA
from gsc_lab.protocol.angles import (
    DEGENERATE,
    count_rotations,
    d2_of_angles,
    design_from_angles,
    fold,
    simplify,
)
from gsc_lab.protocol.information import condition_number, d2_times_n
from gsc_lab.protocol.named import shipped_design
from gsc_lab.protocol.responses import linear_responses

PERFECT, REAL = (1.0, 1.0), (0.99, 0.98)


@pytest.fixture(scope="module")
def paper(reference_data):
    return (reference_data / "paper.tex").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def appendix(paper):
    """The appendix's two lists of angles, by the readout that each was found for."""
    over_pi = np.array(re.findall(r"/\\pi & = & (\d\.\d+)", paper), dtype=float)
    return dict(zip([PERFECT, REAL], np.pi * over_pi.reshape(2, 25), strict=True))


def table_rows(paper, label):
    table = paper[: paper.index(rf"\label{{{label}}}")].rpartition(r"\begin{tabular}")[2]
    return [row.split("&") for row in re.findall(r"^\d+ &(.*)\\\\", table, re.MULTILINE)]


def gate_name(cell):
    if "cnot" in cell:
        return "CNOT"
    axis, qubit = re.search(r"text\{(.)\}\^\{\((.)\)", cell).groups()
    return axis + qubit + "_theta" * ("theta" in cell)


def slopes(cell):
    factors = {"": 1, r"\sin\theta": np.sin(THETA), r"\cos\theta": np.cos(THETA)}
    row = np.zeros(15)
    for size, factor, k in re.findall(r"([+-]\d)([\\a-z]*)p_\{?(\d+)", cell.replace(" ", "")):
        row[int(k) - 1] = int(size) * factors[factor]
    return row


def with_angle(angles, index, value):
    return np.where(np.arange(25) == index, value, angles)


@pytest.mark.parametrize(
    ("name", "label"), [("original", "t:sequences"), ("theta", "t:new_sequences")]
)
def test_settings_and_responses_are_those_of_tables_1_and_3(paper, name, label):
    design, rows = shipped_design(name), table_rows(paper, label)
    assert [setting.gates for setting in design.settings] == [
        tuple(gate_name(cell) for cell in row[:-2] if cell.strip()) for row in rows
    ]
    reads = ["qubit1" if "{12}" in row[-2] else "qubit2" for row in rows]
    assert [setting.read for setting in design.settings] == reads
    offsets, matrix = linear_responses(design)
    np.testing.assert_allclose(offsets, 0, atol=1e-12)
    np.testing.assert_allclose(matrix, [slopes(row[-1]) for row in rows], atol=1e-12)


@pytest.mark.parametrize(
    ("name", "perfect", "real", "condition"),
    [("original", 7.37500, 7.83746, 8.3553), ("theta", 3.36921, 3.58048, 4.8553)],
)
def test_statistical_error_of_the_papers_designs(name, perfect, real, condition):
    design = shipped_design(name)
    assert d2_times_n(design) == pytest.approx(perfect, abs=6e-6)
    assert d2_times_n(design, REAL) == pytest.approx(real, abs=6e-6)
    assert condition_number(design) == pytest.approx(condition, abs=6e-5)


@pytest.mark.parametrize(
    ("found_for", "perfect", "real"), [(PERFECT, 3.36921, 5.02906), (REAL, 3.36923, 3.57820)]
)
def test_statistical_error_of_the_appendix_angles(appendix, found_for, perfect, real):
    assert d2_of_angles(appendix[found_for]) == pytest.approx(perfect, abs=6e-6)
    assert d2_of_angles(appendix[found_for], REAL) == pytest.approx(real, abs=6e-6)


def test_right_angles_are_the_original_design():
    angles = np.full(25, np.pi / 2)
    assert design_from_angles(angles, "original") == shipped_design("original")
    assert d2_of_angles(angles, REAL) == pytest.approx(d2_times_n(shipped_design("original"), REAL))


def test_eight_angles_are_degenerate_with_perfect_readout(appendix):
    best, rng = appendix[PERFECT], np.random.default_rng(0)
    for _ in range(20):
        angles = best.copy()
        angles[DEGENERATE] = rng.uniform(0, 2 * np.pi, 8)
        assert d2_of_angles(angles) == pytest.approx(d2_of_angles(best), rel=1e-8)
    for index in np.setdiff1d(np.arange(25), DEGENERATE):
        assert d2_of_angles(with_angle(best, index, best[index] + 0.2)) > d2_of_angles(best) + 1e-4


@pytest.mark.parametrize("index", DEGENERATE)
def test_a_degenerate_angle_matters_with_real_readout_and_may_not_be_zero(appendix, index):
    best = appendix[REAL]
    assert d2_of_angles(with_angle(best, index, 0.3), REAL) > d2_of_angles(best, REAL) + 0.05
    for readout, angles in appendix.items():
        assert d2_of_angles(with_angle(angles, index, 0.0), readout) == np.inf


@pytest.mark.parametrize("readout", [PERFECT, REAL])
def test_reflection_and_folding_keep_the_optimum(appendix, readout):
    best = appendix[readout]
    least = pytest.approx(d2_of_angles(best, readout), rel=1e-9)
    assert d2_of_angles(2 * np.pi - best, readout) == least
    assert d2_of_angles(fold(best), readout) == least
    assert fold(best).max() <= np.pi < best.max()
    local = [d2_of_angles(with_angle(best, i, 2 * np.pi - best[i]), readout) for i in range(25)]
    assert local == [np.inf if number in (3, 4, 5, 8) else least for number in range(1, 26)]


def test_reflection_and_folding_are_no_symmetries_elsewhere():
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, 25)
    for moved in (2 * np.pi - angles, fold(angles)):
        assert d2_of_angles(moved) != pytest.approx(d2_of_angles(angles), rel=1e-3)


@pytest.mark.parametrize("readout", [PERFECT, REAL])
def test_simplified_angles_are_the_theta_design(appendix, readout):
    assert design_from_angles(simplify(appendix[readout]), "theta") == shipped_design("theta")
    assert design_from_angles(appendix[readout], "theta") is None


def test_rotations_are_counted_as_in_the_paper(appendix):
    assert [count_rotations(each) for each in (appendix[REAL], fold(appendix[REAL]))] == [17, 12]
    assert count_rotations(appendix[PERFECT]) == 16
    # The paper's text says 13, and its summary table 12.
    assert count_rotations(fold(appendix[PERFECT])) == 14
