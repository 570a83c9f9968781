from pathlib import Path

import pytest

from gsc_lab.errors import BadInput
from measurements.card.schema import load_card

TEXTS = [
    *("Chip #7", "#7", "Chip 7: second cooldown", "Chip:", "!new", "&co 7", "*7", "%7", "@20 mK"),
    *("[old] chip", "{7}", "- 7", "| 7", "> 7", "? 7", "---", "007", "1e3", "true", "a=b"),
    *("'Bob' and 'Al'", "Bob's", '3" wafer', r"C:\new\table #2"),
]


@pytest.fixture
def card_with(tmp_path):
    def read(text, *overrides):
        (tmp_path / "card.yaml").write_text(text, encoding="utf-8")
        return load_card(tmp_path / "card.yaml", overrides)

    return read


@pytest.mark.parametrize("text", TEXTS)
def test_a_name_after_set_stays_as_typed(text, caplog):
    card = load_card(None, [f"sample={text}", "station=s.yaml", f"station.awg={text}"])
    assert card.sample == card.station.awg == text
    assert not caplog.text


@pytest.mark.parametrize("name", ["run #2", "#2", "&2", "*2", "!2", "%2", "@2", "[2]", "{2}"])
def test_a_path_after_set_stays_as_typed(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path(name).write_text("time_ns,value\n0,0\n2,1\n", encoding="utf-8")
    keys = ["station", "pulses.CNOT", "archive.qcodes_database", "model.step_response"]
    card = load_card(None, [f"{key}={name}" for key in keys])
    paths = card.station.file, card.pulses["CNOT"], card.archive.qcodes_database
    assert paths == (tmp_path / name,) * 3
    assert card.model.step_response.time_ns == (0, 2)


def test_quotes_mappings_and_none_after_set_are_still_yaml():
    assert load_card(None, ["sample='Chip #7'"]).sample == "Chip #7"
    assert load_card(None, ['sample="a\\nb"']).sample == "a\nb"
    assert load_card(None, ["station={file: s.yaml, awg: tek}"]).station.awg == "tek"
    assert load_card(None, ["station=file: s.yaml"]).station.file.name == "s.yaml"
    assert load_card(None, ["pulses=a", "pulses=null", "station="]) == load_card(None)
    assert load_card(None, ["sample=a", "sample=null"]) == load_card(None)
    with pytest.raises(BadInput, match="must be a path"):
        load_card(None, ["archive.qcodes_database=false"])
    assert load_card(None, ["loop.max_shots=5000 # few"]).loop.max_shots == 5000


@pytest.mark.parametrize(
    ("line", "lost"),
    [
        ("sample: Chip #7", "#7"),
        ("sample: Chip # 7", "# 7"),
        ("sample: #7", "#7"),
        ("sample: &co 7", "&co"),
        ("pulses: C:\\runs\\day #2\\best", "#2"),
    ],
)
def test_text_that_a_card_file_loses_is_named(card_with, line, lost, caplog):
    card_with(f"# Kühler\nversion: 1\n{line}\nloop.gates: all")
    assert "line 3" in caplog.text and f"without '{lost}" in caplog.text


def test_a_plain_comment_draws_no_warning(card_with, caplog):
    text = "sample: Chip 7  # second cooldown\npulses: 'a #2' #best\nloop.max_shots: 5000 #few"
    assert card_with(text).sample == "Chip 7"
    assert card_with("sample: Chip #7", "sample=Chip #7").sample == "Chip #7"
    assert not caplog.text


@pytest.mark.parametrize("text", ["Chip 7: cold", "!new", "*7", "%7", "@20 mK", "[old]", "{7}"])
def test_text_that_yaml_cannot_hold_is_answered_with_quotes(card_with, text):
    with pytest.raises(BadInput, match=r"line 1: .*single quotes"):
        card_with(f"sample: {text}")
    assert card_with(f"sample: '{text}'").sample == text


@pytest.mark.parametrize("path", [r"C:\temp\new", r"runs\best", r"C:\Users\me"])
def test_a_windows_path_in_double_quotes_is_refused(card_with, path):
    with pytest.raises(BadInput, match="Windows path in single quotes"):
        card_with(f'pulses: "{path}"')
