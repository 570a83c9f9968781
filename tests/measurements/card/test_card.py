import re
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import BaseModel
from ruamel.yaml import YAML

from gsc_lab.errors import BadInput
from gsc_lab.files.pulse_file import write_pulse
from gsc_lab.model.edges import StepResponse
from gsc_lab.protocol.design import Design
from gsc_lab.protocol.named import shipped_design
from measurements.card.design_file import write_design
from measurements.card.schema import Card, load_card, starting_pulses, station_text

ROOT = Path(__file__).parents[3]
TEMPLATES = ROOT / "measurements" / "templates"


def saved(folder, text, name="card.yaml"):
    folder.mkdir(exist_ok=True)
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def card_keys(section=Card, prefix=""):
    """Each dotted key with its field. A list's entries are written ``key[]``."""
    for name, field in section.model_fields.items():
        key = prefix + name
        inner = [
            kind
            for kind in (field.annotation, *get_args(field.annotation))
            if isinstance(kind, type) and issubclass(kind, BaseModel)
        ]
        if not isinstance(field.default, BaseModel):
            yield key, field
        if inner and inner[0] not in (Design, StepResponse) and key != "simulator.wiring":
            is_list = isinstance(field.default, tuple)
            yield from card_keys(inner[0], key + ("[]." if is_list else "."))


def documented_defaults():
    page = (ROOT / "docs" / "card.md").read_text(encoding="utf-8")
    return dict(re.findall(r"^\| `([\w.\[\]]+)` \| (.+?) \| .+ \|$", page, re.MULTILINE))


def test_the_manual_lists_exactly_the_cards_keys():
    assert set(documented_defaults()) == set(dict(card_keys()))


def test_the_manual_gives_the_true_defaults():
    fields = dict(card_keys())
    for key, shown in documented_defaults().items():
        if fields[key].is_required():
            assert shown == "required", key
        elif "[]" in key or key.startswith("station."):
            value = YAML().load(shown.strip("`"))
            assert (None if value == "none" else value) == fields[key].default, key
        else:
            assert load_card(None, [f"{key}={shown.strip('`')}"]) == Card(), key


def test_the_manuals_example_is_a_valid_card(tmp_path):
    page = (ROOT / "docs" / "card.md").read_text(encoding="utf-8")
    (example,) = re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)
    assert load_card(saved(tmp_path, example)).loop.max_shots == 1_000_000


@pytest.mark.parametrize("text", ["", "# nothing\n", "loop:\nmodel: {}\nstation: None\nsample:\n"])
def test_an_empty_card_or_section_gives_the_defaults(tmp_path, text):
    assert load_card(saved(tmp_path, text)) == load_card(None) == Card()


def test_the_template_is_the_default_dry_run_until_its_station_is_uncommented(tmp_path):
    assert load_card(TEMPLATES / "card.yaml") == Card()
    text = (TEMPLATES / "card.yaml").read_text(encoding="utf-8").replace("# station:", "station:")
    assert load_card(saved(tmp_path, text)).station.file == tmp_path / "station.yaml"


@pytest.mark.parametrize(
    "typed", ["1e6", "1_000_000", "1.0E+06", "1000000.0", "'1e6'", "1 000 000"]
)
def test_counts_as_people_type_them(typed):
    assert load_card(None, [f"loop.max_shots={typed}"]).loop.max_shots == 1_000_000


def test_dotted_keys_letter_case_and_local_spellings(tmp_path):
    text = (
        "loop.gates: ALL\nloop:\n  Design: Theta\nsample: 2.10\n"
        "model:\n  eps0_mv: 0,25\n  gradients_per_ns: [1, 6, −1]\nscanline.dnp: no\n"
    )
    card = load_card(saved(tmp_path, text))
    assert (card.loop.gates, card.loop.design, card.sample) == ("all", "theta", "2.10")
    assert (card.model.eps0_mV, card.model.gradients_per_ns) == (0.25, (1, 6, -1))
    assert card.scanline.dnp is False


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("loop:\n  max_shot: 5000", r"line 2: unknown key loop.max_shot\. .* loop.max_shots\."),
        ("modle:\n  eps0_mV: 1", r"line 1: unknown key modle\. .* is model\."),
        ("loop:\nmax_shots: 5000", r"line 2: unknown key max_shots\. .* loop.max_shots\."),
        ("model:\n  rise_time: 1", r"line 2: .* model.rise_time_ns\."),
        ("pulses:\n  CNTO: a.csv", r"line 2: .* pulses.CNOT\."),
        ("station: {file: s.yaml, digitizer: d}", r"station.digitiser\."),
        ("loop.gates: all\nloop:\n  gates: cnot", "line 3: loop.gates is given twice"),
        ("sample: a\nSample: b", "line 2: sample is given twice"),
        ("model:\n  eps0_mV: true", "line 2: model.eps0_mV must be a number"),
        ("model:\n  eps0_mV: .nan", "line 2: model.eps0_mV must be a number"),
        ("model:\n  eps0_mV: 0.3 mV", "line 2: .* with no unit"),
        ("model:\n  eps0_mV: -1", "line 2: model.eps0_mV .* greater than 0"),
        ("model:\n  rise_time_ns: 1,500", "line 2: .* decimals or thousands"),
        ("loop:\n  max_shots: 345.000", "line 2: .* decimals or thousands"),
        ("loop:\n  max_shots: 5000.5", "line 2: .* integer"),
        ("model:\n  gradients_per_ns: [1,5, 7, -1]", "line 2: .* needs 3 values but has 4"),
        ("model:\n  detuning_range_mV: [1, -1]", "line 1: model: detuning_range_mV must run"),
        ("loop:\n  gates:all", "line 1: .* space after the colon"),
        ("loop:\n  design: jiont", "line 2: .* shipped designs are original, theta, joint"),
        ("simulator:\n  faults: [dnp_of]", "line 2: .*'dnp_off'"),
        ("model:\n  step_response: gone.csv", r"line 2: .*gone\.csv: no such file"),
        ("new_key: 1\nVersion: 2", "line 2: .* version 2.* Upgrade"),
        ("- loop", "line 1: a card holds"),
    ],
)
def test_a_bad_card_is_refused_with_line_and_cause(tmp_path, text, cause):
    with pytest.raises(BadInput, match=rf"card\.yaml.*{cause}"):
        load_card(saved(tmp_path, text))


def test_overrides_apply_in_order_and_keep_their_neighbours(tmp_path):
    path = saved(tmp_path, "station: rack.yaml\nloop: {gates: all, max_shots: 5000}")
    card = load_card(path, ["loop.max_shots=6000", "loop={max_shots: 7000}", "station.awg=tek"])
    assert (card.loop.gates, card.loop.max_shots) == ("all", 7000)
    assert (card.station.file, card.station.awg) == (tmp_path / "rack.yaml", "tek")
    assert load_card(path, ["station=none"]).station is None


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        (["loop.gates"], "--set loop.gates: write KEY=VALUE"),
        (["loop.gate=all"], r"--set loop.gate=all: unknown key .* loop.gates\."),
        (["pulses=run", "pulses.CNOT=a.csv"], "a part of pulses cannot be set"),
    ],
)
def test_a_bad_override_is_named(overrides, cause):
    with pytest.raises(BadInput, match=cause):
        load_card(None, overrides)


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from([key for key, _ in card_keys() if "[]" not in key]),
    st.sampled_from(
        ["", "none", "true", "0", "3", "1e400", "x", "[]", "[1, 2, 3]", "[[x]]", "{}", "{a: 1}"]
    ),
)
def test_any_override_gives_a_storable_card_or_bad_input(key, value):
    try:
        card = load_card(None, [f"{key}={value}"])
    except BadInput as error:
        assert str(error).startswith(f"--set {key}=")
    else:
        assert Card.model_validate_json(card.model_dump_json()) == card


def test_paths_follow_the_card_and_overrides_follow_the_working_folder(tmp_path, monkeypatch):
    saved(tmp_path / "cards", "pulses: ..\\runs\\monday\nstation: rack.yaml")
    monkeypatch.chdir(tmp_path)
    card = load_card(Path("cards/card.yaml"), ["archive.qcodes_database=lab.db"])
    assert card.pulses == tmp_path / "runs" / "monday"
    assert card.station.file == tmp_path / "cards" / "rack.yaml"
    assert card.archive.qcodes_database == tmp_path / "lab.db"


def test_a_stored_card_needs_none_of_its_files(tmp_path):
    files = [
        saved(tmp_path, "time_ns,value\n0,0\n1,0.5\n2,1\n", "tidy.csv"),
        saved(tmp_path, "time_ns,value\n40,2\n50,2\n51,3\n52,4\n60,4\n", "raw.csv"),
        saved(
            tmp_path,
            "model.step_response: tidy.csv\nloop.design: mine.yaml\npulses: {cnot: a.csv}\n"
            "simulator: {step_response: {file: raw.csv, align: true}, faults: dnp_off}\n",
        ),
        tmp_path / "mine.yaml",
    ]
    write_design(files[3], shipped_design("theta"))
    card = load_card(files[2])
    for file in files:
        file.unlink()
    assert card.model.step_response == StepResponse(time_ns=(0, 1, 2), value=(0, 0.5, 1))
    assert card.simulator.step_response.time_ns[-1] == pytest.approx(10.52)
    assert card.loop.design.settings == shipped_design("theta").settings
    assert Card.model_validate_json(card.model_dump_json()) == card
    assert load_card(saved(tmp_path, card.model_dump_json())) == card


@pytest.mark.parametrize(
    "typed", ["overflow", "[overflow]", "{kind: overflow}", "[{kind: Overflow}]"]
)
def test_one_fault_needs_no_list(typed):
    (fault,) = load_card(None, [f"simulator.faults={typed}"]).simulator.faults
    assert fault.kind == "overflow"


def test_a_response_written_into_the_card_is_checked():
    with pytest.raises(BadInput, match="step_response"):
        load_card(None, ["model.step_response={time_ns: [0, 2, 1], value: [0, 1]}"])


def test_starting_pulses_are_the_users_own_and_in_range(tmp_path):
    assert starting_pulses(Card()) == {}
    pulse = np.array([[0, 0.6, 0], [-1.4688] * 3])
    write_pulse(tmp_path / "run" / "pulses" / "X1.csv", pulse)
    for text in ("pulses: run", "pulses: {X1: run/pulses/X1.csv}"):
        path = saved(tmp_path, text)
        pulses = starting_pulses(load_card(path))
        assert list(pulses) == ["X1"]
        np.testing.assert_array_equal(pulses["X1"], pulse)
        with pytest.raises(BadInput, match=r"X1\.csv, line 2 .*eps23_mV is 0.6 mV"):
            starting_pulses(load_card(path, ["model.detuning_range_mV=[-1.4688, 0.5]"]))


def test_a_station_saved_on_windows_becomes_clean_text(tmp_path):
    text = "instruments:\n\tawg:\n\t\ttype: not.imported.Here\n\t\tlabel: Kühler\n"
    path = tmp_path / "station.yaml"
    path.write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    awg = {"type": "not.imported.Here", "label": "Kühler"}
    assert YAML().load(station_text(path)) == {"instruments": {"awg": awg}}
    with pytest.raises(BadInput, match="under 'instruments:'"):
        station_text(TEMPLATES / "card.yaml")
