import re
from pathlib import Path

from gsc_lab.files import pulse_file, table
from gsc_lab.protocol import design
from measurements.card import yaml_file, yaml_tree
from measurements.step_responses import response_file

PAGE = (Path(__file__).parents[2] / "docs" / "files.md").read_text(encoding="utf-8")


def test_the_examples_are_read_as_shown(tmp_path):
    path = tmp_path / "example.csv"
    pulse, response = re.findall(r"```csv\n(.*?)```", PAGE, re.DOTALL)
    path.write_text(pulse, encoding="utf-8")
    assert pulse_file.read_pulse(path)[0].tolist() == [0.31, -0.82, -1.2]
    path.write_text(response, encoding="utf-8")
    assert response_file.read_response(path).value == (0, 0.27, 0.77, 1)


def test_the_stated_limits_are_the_real_ones():
    stated = re.findall(r"\d[\d,]*", PAGE.partition("## Limits")[2])
    assert [int(number.replace(",", "")) for number in stated] == [
        yaml_file.MAX_YAML_BYTES / 1e6,
        yaml_tree.MAX_DEPTH,
        yaml_tree.MAX_VALUES,
        yaml_tree.MAX_KEYS,
        table.MAX_TABLE_BYTES / 1e6,
        table.MAX_LINES,
        table.MAX_LINE_LENGTH,
        table.MAX_TITLE_LINES,
        pulse_file.MAX_SAMPLES,
        response_file.MAX_BYTES / 1e6,
        response_file.LONGEST_RESPONSE_NS / 1e3,
        design.MAX_SETTINGS,
        design.MAX_DEPTH,
    ]
