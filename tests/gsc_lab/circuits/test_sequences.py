import numpy as np
import pytest

from gsc_lab.circuits.sequences import MAX_GATES, Sequences
from gsc_lab.errors import BadInput


def test_lines_keep_their_numbers_and_names_get_their_usual_case():
    lines = ["# Bell", "y1\tcnot  # both", "", ["X1", "x1_THETA"], 'X2, Y2;"X1"', ()]
    parsed = Sequences.parse(lines, np.int64(5), "mine")
    assert parsed.lines.tolist() == [2, 3, 4, 5, 6]
    assert parsed.gates == ("Y1 CNOT", "", "X1 X1_theta", "X2 Y2 X1", "")


@pytest.mark.parametrize(
    ("lines", "shots", "cause"),
    [
        (["X1", "# note", "X1 H"], 1, "mine, line 3: 'H' is no gate. The gates are CNOT, X1"),
        ([None], 1, "line 1: 'None' is no gate"),
        (["X1 " * (MAX_GATES + 1)], 1, "line 1: a sequence has at most 2,000 gates"),
        (["# note"], 1, "mine holds no sequence"),
        (["X1"], 0, "shots is a whole number"),
        (["X1"], 2.5, "shots is a whole number"),
    ],
)
def test_bad_input_is_named(lines, shots, cause):
    with pytest.raises(BadInput, match=cause):
        Sequences.parse(lines, shots, "mine")
