import pytest

from gsc_lab.errors import BadInput
from gsc_lab.protocol.design import Design, Setting
from gsc_lab.protocol.identify import require_identifiable
from measurements.card.design_file import load_design, read_design, write_design

BY_HAND = """\
format_version: 1
settings:
  - gates: x1 cnot  # as one would say it
    read: Qubit2
    share: 2.5
  - {gates: [CNOT, Y1_theta]}
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_written_by_hand(tmp_path, encoding):
    path = tmp_path / "mine.yaml"
    path.write_text(BY_HAND, encoding=encoding, newline="\r\n")
    first = Setting(gates=("X1", "CNOT"), read="qubit2", share=2.5)
    second = Setting(gates=("CNOT", "Y1_theta"), read="both", share=1)
    assert load_design(str(path)) == Design(name="mine", settings=(first, second))


@pytest.mark.parametrize("name", ["plain", 'a: "b" # [c]\n', "θ µ 🙂", "1e3", "no"])
def test_a_written_design_is_read_back(tmp_path, name):
    settings = (Setting(gates=(), share=1e-9), Setting(gates=("CNOT",), read="qubit1", share=1 / 3))
    design = Design(name=name, settings=settings)
    write_design(tmp_path / "design.yaml", design, "two\nlines")
    assert read_design(tmp_path / "design.yaml") == design


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version: 1", "version: 2", "line 1.*later gsc-lab"),
        ("format_version: 1", "", "format_version"),
        ("x1 cnot", "x1 cz", "line 3.*'cz' is no gate"),
        ("Qubit2", "qubit3", "line 4.*qubit1"),
        ("2.5", "0", "line 5.*share"),
        ("2.5", ".nan", "line 5.*share"),
        ("share", "shares", "line 5.*share"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, old, new, cause):
    path = tmp_path / "mine.yaml"
    path.write_text(BY_HAND.replace(old, new), encoding="utf-8")
    with pytest.raises(BadInput, match=cause):
        read_design(path)


def test_an_unknown_name_lists_the_shipped_ones():
    with pytest.raises(BadInput, match="original, theta, joint, amplified"):
        load_design("jiont")


def test_a_missed_direction_is_named():
    """Only setting 14 responds to p12, and only setting 5 to p1."""
    settings = load_design("original").settings
    short = Design(name="short", settings=settings[:4] + settings[5:13] + settings[14:])
    with pytest.raises(BadInput, match=r"2 of the 15 .* along: p1 \(IX\); p12 \(ZI\)\."):
        require_identifiable(short, ["CNOT"])


def test_a_missed_combination_is_named():
    """Without setting 2, only setting 10 sees p4 and p7, as 2 p4 − 2 p7."""
    settings = load_design("theta").settings
    with pytest.raises(BadInput, match=r"along: p4 \(XI\) \+ p7 \(XZ\)\."):
        require_identifiable(Design(name="short", settings=settings[:1] + settings[2:]), ["CNOT"])


def test_what_is_missed_depends_on_the_prepared_state():
    settings = load_design("theta").settings
    short = Design(name="short", settings=settings[:2] + settings[3:])
    with pytest.raises(BadInput, match="state 00") as paper:
        require_identifiable(short, ["CNOT"])
    with pytest.raises(BadInput, match="state 10") as chip:
        require_identifiable(short, ["CNOT"], "10")
    assert str(paper.value).partition("along")[2] != str(chip.value).partition("along")[2]


def test_fifteen_responses_cannot_identify_five_gates():
    original = load_design("original")
    with pytest.raises(BadInput, match=r"57 of the 72 .*and 42 more"):
        require_identifiable(original, original.gates)
