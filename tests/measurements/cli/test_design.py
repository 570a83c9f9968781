import csv
import json
from contextlib import nullcontext
from importlib import resources

import numpy as np
import pytest
from matplotlib.image import imread
from typer.testing import CliRunner

from gsc_lab.protocol import angle_search
from gsc_lab.protocol.angles import d2_of_angles
from gsc_lab.protocol.named import shipped_design
from gsc_lab.runtime import parallel
from measurements import paper_designs
from measurements.card.design_file import load_design, write_design
from measurements.cli.main import app


@pytest.fixture(autouse=True)
def here_and_in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for module in (parallel, paper_designs):
        monkeypatch.setattr(module, "job_pool", nullcontext)


def design(line, *more, code=0):
    result = CliRunner().invoke(app, ["design", *line.split(), *more, "--json"])
    assert result.exit_code == code, result.output
    return json.loads(result.stdout)


def test_show_gives_the_promised_keys():
    shown = design("show theta --fidelities 0.99 0.98")
    assert shown["d2_times_n"] == pytest.approx(3.58048, abs=1e-5)
    assert shown["condition_number"] == pytest.approx(4.8553, abs=1e-4)
    assert (len(shown["settings"]), shown["max_depth"], shown["max_cnots"]) == (15, 5, 2)
    assert shown["settings"][0] == {"gates": ["CNOT", "X1"], "read": "qubit1", "share": 1}
    assert design("show original")["d2_times_n"] == pytest.approx(7.375)


def test_show_is_for_the_papers_state_unless_told_otherwise():
    assert design("show original")["prepared"] == "00"
    shown = design("show original --prepared 10")
    assert (shown["prepared"], shown["d2_times_n"]) == ("10", pytest.approx(7.875))
    assert shown["condition_number"] == pytest.approx(8.2918, abs=1e-4)
    text = CliRunner().invoke(app, ["design", "show", "original", "--prepared", "10"]).stdout
    assert "The prepared state is 10." in text
    assert "- 2 p5 (XX) - 2 p10 (YY)" in text


def test_optimal_serves_all_states_or_the_one_named(tmp_path):
    line = "optimal --max-depth 4 --max-settings 12"
    general, special = design(f"{line} --out all"), design(f"{line} --prepared 10 --out one")
    assert (general["prepared"], general["optimised_for"]) == ("00", ["00", "01", "10", "11"])
    assert (special["prepared"], special["optimised_for"]) == ("10", ["10"])
    options = "--prepared 10 --fidelities 0.99 0.98"
    assert design(f"show one/design.yaml {options}")["d2_times_n"] == special["d2_times_n"]
    assert design(f"show all/design.yaml {options}")["d2_times_n"] > special["d2_times_n"]
    assert "--prepared 10\n" in (tmp_path / "one" / "design.yaml").read_text(encoding="utf-8")


def test_show_prints_responses_and_leaves_a_name_as_typed(tmp_path):
    named = load_design("original").model_copy(update={"name": "[bold]mine:smile:"})
    write_design(tmp_path / "mine.yaml", named)
    text = CliRunner().invoke(app, ["design", "show", "mine.yaml"]).stdout
    assert "- 2 p3 (IZ) - 4 p12 (ZI) - 2 p15 (ZZ)" in text
    assert "[bold]mine:smile:" in text


def test_designs_compare_at_equal_shots(tmp_path):
    theta = load_design("theta")
    write_design(tmp_path / "twice.yaml", theta.model_copy(update={"settings": theta.settings * 2}))
    assert design("show twice.yaml")["d2_times_n"] == pytest.approx(3.36921, abs=1e-5)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("show theta --tune all", "cannot identify"),
        ("show missing.yaml", "missing.yaml"),
        ("show theta --fidelities 99 98", "at most 1"),
        ("angles --fidelities 0.5 0.5", "above 0.5"),
        ("show theta --prepared 2", "--prepared"),
        ("angles --starts 0", "--starts"),
        ("optimal --fidelities nan 1", "at most 1"),
        ("optimal --gates CNOT,CZ", "no 'CZ'"),
        ("optimal --gates X1,Y1", "must include CNOT"),
        ("optimal --decoherence nan", "--decoherence must be"),
        ("optimal --max-depth 2", "cannot identify"),
    ],
)
def test_bad_input_exits_2_and_leaves_nothing(tmp_path, line, cause):
    assert cause in design(line, code=2)["error"]
    assert not any(tmp_path.iterdir())


def test_angles_reports_and_stores_its_result(tmp_path):
    result = design("angles --starts 12 --finish 2 --seed 1 --out found")
    assert result["d2_times_n"] == pytest.approx(3.3692, abs=1e-4)
    assert d2_of_angles(np.pi * np.array(result["angles_over_pi"])) == pytest.approx(3.3692125)
    assert load_design(result["design"]).settings == shipped_design("theta").settings
    stored = json.loads((tmp_path / "found" / "angles.json").read_text(encoding="utf-8"))
    assert stored["angles_over_pi"] == result["angles_over_pi"]


def test_angles_are_searched_in_the_prepared_state(monkeypatch):
    # The states share their minimum, so only an unfinished descent tells them apart.
    monkeypatch.setattr(angle_search, "_MOST_EVALUATIONS", 100)
    result = design("angles --starts 1 --finish 1 --seed 1 --prepared 10")
    assert result["prepared"] == "10"
    for key in ("", "simplified_"):
        found = np.pi * np.array(result[f"{key}angles_over_pi"])
        assert d2_of_angles(found, prepared="10") == pytest.approx(result[f"{key}d2_times_n"])
        assert d2_of_angles(found) != pytest.approx(result[f"{key}d2_times_n"])


@pytest.mark.parametrize("name", ["joint", "amplified", "joint_all"])
def test_a_shipped_design_is_remade_by_the_command_in_its_first_line(name):
    """Rounding decides between equally good settings, so another machine may choose others."""
    text = (resources.files("gsc_lab") / "data" / "designs" / f"{name}.yaml").read_text("utf-8")
    command = text.splitlines()[0].removeprefix("# Made by: gsc-lab design ")
    made = design(command)
    options = ["--fidelities", "0.99", "0.98", "--tune", "all" if "_all" in name else "cnot"]
    shipped = design(f"show {name}", *options)
    assert made["d2_times_n"] == pytest.approx(shipped["d2_times_n"], rel=0.05)
    assert made["optimality_gap"] < 0.06
    assert design("show", made["design"], *options)["d2_times_n"] == made["d2_times_n"]


def test_the_papers_summary_table_is_regenerated(tmp_path):
    result = CliRunner().invoke(paper_designs.app, ["--starts=16", "--finish=1", "--out=paper"])
    assert result.exit_code == 0, result.output
    with (tmp_path / "paper" / "summary.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["design"] not in ("joint", "amplified")]
    assert [round(float(row["d2_times_n"]), 4) for row in rows] == [
        *(7.375, 3.3692, 3.3692, 3.3692),
        *(7.8375, 3.5782, 3.5782, 3.5805),
    ]
    assert [int(row["max_depth"]) for row in rows] == [4, 4, 4, 5] * 2
    assert [int(rows[index]["rotations"]) for index in (0, 3, 4, 7)] == [2, 4, 2, 4]
    for name in ("variance", "angles", "degeneracy", "designs"):
        assert imread(tmp_path / "paper" / f"{name}.png")[..., :3].std() > 0.03
