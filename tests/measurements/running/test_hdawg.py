"""Commands on the emulated HDAWG, and with its extra missing."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from gsc_lab.scanline.layout import lay_out
from gsc_lab.scanline.programs import scanline_program
from gsc_lab.scanline.relock import longest_relock, with_standby
from gsc_lab.settings import Setup
from gsc_lab.shots import Request, Shot
from measurements import load_run
from simulators.chip.nuclei import STEP_S
from simulators.faults import FaultSchedule
from simulators.rack import emulated_instruments, simulated_rack
from tests.devices import device

HDAWG = "simulator.awg=HDAWG8"
WITHOUT_EXTRA = "import sys; sys.modules['zhinst'] = None; from gsc_lab.launch import main; main()"


def test_a_calibration_replaces_only_waveforms_and_survives_a_lost_connection(short_run, racks):
    done = short_run(
        HDAWG, "loop.amplify=false", "simulator.faults=[{kind: lost_connection, at: 1}]"
    )
    truth, emulator = done.json["truth"]["CNOT"], racks[0].emulator
    assert truth["coherent_infidelity"] < truth["initial_coherent_infidelity"] / 5
    assert (done.json["iterations"], emulator.uploads, emulator.loads) == (2, 3, 2)
    assert emulator.is_safe and not emulator.errors


@pytest.mark.parametrize("rate_GHz", [1, 2.4])
def test_many_shots_are_split_to_fit_the_cache_and_padded_only_at_rest(rate_GHz):
    setup, rng = Setup(model={"sample_rate_GHz": rate_GHz}), np.random.default_rng(0)
    request = Request([Shot([rng.uniform(-1, 0, (n, 3))]) for n in rng.integers(1, 900, 260)], 1)
    with simulated_rack(None, FaultSchedule(), rng, "HDAWG8") as rack:
        limits, batches = rack.awg.limits, lay_out(setup, rack.awg.limits, request, rng)
        assert 1 < len(batches) <= 3
        for batch in batches:
            program = scanline_program(setup, limits, request, batch)
            rack.awg.upload(with_standby(setup, limits, program, longest_relock(setup.scanline)))
    loose = scanline_program(setup, replace(limits, granularity=1), request, batch)
    for own, unpadded in zip(program.segments, loose.segments, strict=True):
        if not own.trigger.any():
            padding = own.trigger.size - unpadded.trigger.size
            assert 0 <= padding < 16 and not own.volts[:, :padding].any()
            assert np.array_equal(own.volts[:, padding:], unpadded.volts)


def test_the_template_is_checked_offline_and_then_opens_the_stock_driver(command, tmp_path):
    command("init", tmp_path, "--hdawg")
    path = tmp_path / "station.yaml"
    options = ("--set", f"station={path}", "--set", "loop.max_shots=3000")
    assert "init.serial must be" in command("check", *options).json["error"]

    chip = device().dry_run
    with emulated_instruments(chip.chip, chip.faults, np.random.default_rng(0), "HDAWG8") as lab:
        text = path.read_text(encoding="utf-8").replace("PUT-THE-SERIAL-HERE", lab.emulator.serial)
        host, port = lab.address.split(":")
        text = text.replace("PUT-THE-DATA-SERVER-HERE", f"{host}\n      port: {port}")
        text = text.replace("board_id: 1", f"board_id: 1\n      dll_path: {lab.dll_path}")
        text = text.replace("{initial_value: 1}", "{initial_value: 4}")
        path.write_text(text.replace("# parameters", "parameters").replace("1.0]", "0.4]"))
        assert "sigouts[0].range is limited" in command("check", *options).json["error"]
        assert lab.emulator.uploads == 0
        path.write_text(text)
        done = command(
            "calibrate", *options, "--set", "scanline.relock_ms=5", "--out", tmp_path / "run"
        )
        assert (done.code, lab.emulator.uploads, lab.emulator.is_safe) == (0, 1, True)
    snapshot = load_run(tmp_path / "run").legs[0].station["instruments"]["awg"]
    assert snapshot["parameters"]["IDN"]["model"] == "HDAWG8"


@pytest.mark.parametrize("station", [False, True])
def test_without_the_extra_it_says_what_to_install(command, tmp_path, station):
    command("init", tmp_path, "--hdawg")
    key = f"station={tmp_path / 'station.yaml'}" if station else HDAWG
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_EXTRA, "calibrate", "--set", key],
        capture_output=True,
        text=True,
        cwd=tmp_path,
    )
    assert done.returncode == 2 and '".[zurich]"' in done.stderr


def test_the_lock_is_as_tight_in_spite_of_the_pause_at_each_start(monkeypatch):
    chip = device(
        scanline__relock_ms=300, simulator__clock={"jump_s": 0.1}, simulator__awg="HDAWG8"
    )
    nuclei, at_first_shot = chip.dry_run.chip.nuclei, []
    evolve, play = nuclei.evolve, chip.dry_run.chip.play

    def watching(playback):
        histories = []
        with monkeypatch.context() as patch:
            patch.setattr(nuclei, "evolve", lambda *a: histories.append(evolve(*a)) or histories[0])
            signals = play(playback)
        at_first_shot.append(histories[0][int(signals.trigger_times_s[0] / STEP_S), ::2])
        return signals

    monkeypatch.setattr(chip.dry_run.chip, "play", watching)
    with chip.dry_run.rack() as lab:
        chip.rack(lab).measure(chip.request([""], 40_000))
    usual = chip.card.model.hyperfine_noise_per_ns[0]
    assert np.sqrt(np.mean((np.abs(at_first_shot) - 1) ** 2)) < 1.5 * usual
