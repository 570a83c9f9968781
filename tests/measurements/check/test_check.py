import json
import socket

import pytest
from matplotlib.image import imread
from typer.testing import CliRunner

from measurements.card.schema import load_card
from measurements.check.figures import plan_figures
from measurements.check.plan import plan_run
from measurements.cli.main import app


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    """What ``gsc-lab init`` writes, in a folder from which nothing can connect."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("The check connected."))
    assert CliRunner().invoke(app, ["init"]).exit_code == 0
    return tmp_path


def check(*keys):
    settings = [word for key in keys for word in ("--set", key)]
    result = CliRunner().invoke(app, ["check", "card.yaml", *settings, "--out", "out", "--json"])
    return result.exit_code, json.loads(result.stdout), result.stderr


def figures(*keys):
    return plan_figures(plan_run(load_card(None, keys)))


def lines(**keys):
    return f"wiring.lines={json.dumps([{'channel': n, **keys} for n in (1, 2, 3)])}"


def edit_station(lab, old, new):
    text = (lab / "station.yaml").read_text(encoding="utf-8")
    assert old in text
    (lab / "station.yaml").write_text(text.replace(old, new), encoding="utf-8")


def test_the_template_gives_the_voltages_and_times_worked_out_by_hand():
    code, result, shown = check()
    assert (code, result["dry_run"], result["warnings"]) == (0, True, [])
    outer, middle, _ = result["channels"]
    # 40 dB turns 1 V into 10 mV, counted from the readout point.
    assert outer["min_V"] == pytest.approx((-1.4688 - 2.0) / 10, abs=1e-4)
    assert outer["max_V"] == pytest.approx((4.0 - 2.0) / 10)
    assert middle["reach_V"] == pytest.approx((0.6528 + 1.4688) / 10)
    assert [program["design"] for program in result["programs"]] == ["joint", "joint", "amplified"]
    assert result["shots"] == 345_000
    assert result["device_time_s"] == pytest.approx(345_000 * 8e-6 + 0.3, rel=0.1)
    assert result["expected_time_s"] > result["device_time_s"] + result["uploads"]
    assert "-0.3469" in shown and "±0.4500" in shown
    assert imread(result["plot"]).std() > 0.05


@pytest.mark.parametrize(
    ("driver", "model", "rows"), [("AWG5014", "AWG5014C", 8000), ("AWG5208", "AWG5208", 16383)]
)
def test_the_station_file_decides_the_awg(lab, driver, model, rows):
    edit_station(lab, "TektronixAWG5014", f"Tektronix{driver}")
    result = figures("station=station.yaml")
    assert (result["awg"], result["memory"]["max_rows"], result["dry_run"]) == (model, rows, False)
    warnings = " ".join(result["warnings"])
    assert "no VISA address" in warnings and "describe no real chip" in warnings


def test_bias_tees_bring_the_mean_to_zero():
    assert figures()["channels"][0]["mean_V"] > 0.01
    for channel in figures(lines(bias_tee_us=200))["channels"]:
        assert channel["mean_V"] == pytest.approx(0, abs=2e-4)


def test_a_limit_that_only_a_later_step_could_break_is_a_warning():
    reached_V = figures("simulator.initial_infidelity=0")["channels"][1]["max_V"]
    tight = {"channel": 2, "limit_V": reached_V + 1e-3}
    wiring = f"wiring.lines={json.dumps([{'channel': 1}, tight, {'channel': 3}])}"
    (warning,) = figures("simulator.initial_infidelity=0", wiring)["warnings"]
    assert warning.startswith("Channel 2") and "later step" in warning


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (["loop.max_shot=5000"], "loop.max_shots"),
        ([lines(limit_V=0.3)], "beyond the limit of ±0.3 V"),
        ([lines(amplitude_Vpp=2), "simulator.awg=AWG5208"], "outside the AWG5208's range"),
        (["scanline.readout_us=1"], "too short for the digitiser"),
        (["scanline.shots=4000"], "sequence rows"),
        (["model.gradients_per_ns=[0.5, 7, -1]"], "gsc-lab synthesize"),
        (["loop.gates=all", "loop.design=original"], "original"),
        (["archive.qcodes_database=card.yaml"], "archive.qcodes_database"),
        (["archive.qcodes_database=nowhere/lab.db"], "archive.qcodes_database"),
        (["station=missing.yaml"], "no such file"),
        (["station={file: station.yaml, awg: tek}"], "no instrument is named tek"),
        (["station={file: station.yaml, awg: digitiser, digitiser: awg}"], "cannot be the AWG"),
    ],
)
def test_what_a_run_would_refuse_exits_2_and_leaves_nothing(lab, keys, cause):
    code, result, _ = check(*keys)
    assert code == 2 and cause in result["error"]
    assert not (lab / "out").exists()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("tektronix.TektronixAWG5014", "tektronix.Tektronix5014", "cannot be imported"),
        ("address: PUT-THE-VISA-ADDRESS-HERE", "", "needs its VISA address"),
        ("initial_value: 100000000", "initial_value: 10000000", "too short for the digitiser"),
        ("rearm_time_s: 2.56e-6", "rearm_time_s: 1.0e-5", "to re-arm"),
        ("    address:", "    adress:", "adress"),
        ("rearm_time_s: 2.56e-6", "rearm_time_s: soon", "must be a positive number"),
    ],
)
def test_mistakes_in_the_station_file_exit_2(lab, old, new, cause):
    edit_station(lab, old, new)
    code, result, _ = check("station=station.yaml")
    assert code == 2 and cause in result["error"]


def test_a_chip_with_no_gates_yet_is_checked_for_tune():
    command = ["check", "card.yaml", "--set", "model.gradients_MHz=[50, 1100, 50]", "--json"]
    refused = CliRunner().invoke(app, command)
    assert refused.exit_code == 2 and "--tune" in refused.stderr
    passed = CliRunner().invoke(app, [*command, "--tune"])
    assert passed.exit_code == 0 and json.loads(passed.stdout)["uploads"] == 6
