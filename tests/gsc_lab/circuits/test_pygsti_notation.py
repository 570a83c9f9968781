import re

import numpy as np
import pygsti
import pytest
from pygsti.circuits import Circuit
from pygsti.modelpacks import smq2Q_XYCNOT

from gsc_lab.circuits.pygsti_notation import LABELS, circuit_text
from gsc_lab.circuits.sequences import MAX_GATES, Sequences, parse_gates
from gsc_lab.errors import BadInput
from gsc_lab.gates import GATE_NAMES, IDEAL_GATES


@pytest.fixture(scope="module")
def design():
    return smq2Q_XYCNOT.create_gst_experiment_design(8, fpr=True)


def test_the_model_packs_gates_are_ours_in_qubit_order_and_sign():
    operations = smq2Q_XYCNOT.target_model().operations
    gate_of = {label: gate for gate, label in LABELS.items()}
    assert len(operations) == 5 and set(LABELS) == set(GATE_NAMES)
    for label, operation in operations.items():
        ours = pygsti.tools.unitary_to_pauligate(IDEAL_GATES[gate_of[str(label)]])
        np.testing.assert_allclose(operation.to_dense(), ours, atol=1e-12)


@pytest.mark.parametrize("kind", ["list", "template"])
def test_pygstis_own_files_come_back_as_the_circuits_of_its_design(design, kind, tmp_path):
    circuits, path = list(design.all_circuits_needing_data), tmp_path / "circuits.txt"
    if kind == "list":
        pygsti.io.write_circuit_list(path, circuits, header="A design")
    else:
        pygsti.io.write_empty_dataset(path, circuits, "## Columns = 00 count, 01 count")
    text = path.read_text(encoding="utf-8")
    assert ")^8" in text and "({})@(0,1)" in text
    parsed = Sequences.parse(text.split("\n"), 1, "design")
    assert [Circuit(circuit_text(line.split())) for line in parsed.gates] == circuits
    assert parsed.lines[0] == 2


@pytest.mark.parametrize(
    ("text", "gates"),
    [
        ("[Gxpi2:0][Gcnot:0:1]^2@(0,1)", "X1 CNOT CNOT"),
        ("Gypi2:1((Gxpi2:0)^2Gypi2:0)^2", "Y2 X1 X1 Y1 X1 X1 Y1"),
        ("Gxpi2:1^2*Gxtheta:0(Gypi2:0)^0", "X2 X2 X1_theta"),
        ("({})^99999999999999999999@(0,1)", ""),
        ("Gxpi2:0 Gypi2:0 @(0, 1)", "X1 Y1"),
        ("Gxpi2:0@(0,1)  12  --  1e+06  0.5", "X1"),
        ("Gxpi2:0  00:12  11:3", "X1"),
        ('"Gxpi2:0@(0,1)",,', "X1"),
        (f"(Gxpi2:0)^{MAX_GATES}", "X1 " * MAX_GATES),
    ],
    ids=lambda text: text[:30],
)
def test_the_notation(text, gates):
    assert parse_gates(text, "mine") == gates.split()


def test_an_empty_line_plays_no_gate_only_among_our_own_names():
    assert Sequences.parse(["Gxpi2:0", "", "{}"], 1, "mine").lines.tolist() == [1, 3]
    assert Sequences.parse(["Gxpi2:0", "", "Y1"], 1, "mine").gates == ("X1", "", "Y1")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[Gxpi2:0Gypi2:1]@(0,1)", "in parallel"),
        ("Gxpi2:0[]@(0,1)", "no idle gate"),
        ("Gi:0", "no idle gate"),
        ("Gcnot:1:0", "'Gcnot:1:0' is no gate"),
        ("Gxpi2:0Gcphase:0:1", "'Gcphase:0:1' is no gate"),
        ("Gxpi2:Q0", "'Gxpi2:Q0' is no gate"),
        ("Gxpi2:01", "'Gxpi2:01' is no gate"),
        ("Gxpi2:0 X1", "is no gate"),
        ("rho0Gxpi2:0Mdefault", "'rho0' is no gate"),
        ("Gxpi2:0@(0)", "not in '@(0,1)'"),
        ("Gxpi2:0@(1,0)", "not in '@(0,1)'"),
        ("(Gxpi2:0", "')' is missing"),
        ("(Gxpi2:0]", "']' closes no bracket"),
        ("(Gxpi2:0)^-1", "whole number"),
        ("(Gxpi2:0)^2^2", "whole number"),
        ("((Gxpi2:0)^2000)^2000", "at most 2,000 gates"),
        ("(Gxpi2:0)^2000Gxpi2:0", "at most 2,000 gates"),
        ("(Gxpi2:0)^" + "9" * 5000, "at most 2,000 gates"),
    ],
    ids=lambda text: text[:30],
)
def test_what_cannot_be_played_is_named_with_its_line(text, cause):
    with pytest.raises(BadInput, match=f"^mine, line 2: .*{re.escape(cause)}"):
        Sequences.parse(["{}", text], 1, "mine")
