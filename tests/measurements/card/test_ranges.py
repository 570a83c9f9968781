import json
import re
from typing import get_args, get_type_hints

import pytest
import typer
from pydantic import BaseModel
from typer.testing import CliRunner

from gsc_lab.calibration.routine import Calibration, Earlier
from gsc_lab.errors import BadInput
from gsc_lab.plausible import Plausible, require_plausible
from measurements.archive.reader import load_run
from measurements.archive.run import Header
from measurements.archive.writer import RunWriter
from measurements.card.references import ResponseFile
from measurements.card.schema import Card, load_card
from measurements.cli.main import app
from measurements.running.storage import now

UNIT = re.compile(r"_([munµ]?[sVT]|Vpp|GHz|Hz|hz|dB)$")


def parts(annotation):
    yield annotation
    for part in (*get_args(annotation), *getattr(annotation, "metadata", ())):
        yield from parts(part)


def numeric_fields(section, prefix=""):
    for name, field in section.model_fields.items():
        found = [*parts(field.annotation), *field.metadata]
        if any(part is int or part is float for part in found):
            yield pytest.param(name, field, found, id=prefix + name)
        for part in found:
            if isinstance(part, type) and issubclass(part, BaseModel):
                yield from numeric_fields(part, f"{prefix}{name}.")


@pytest.mark.parametrize(
    ("name", "field", "found"), [*numeric_fields(Card), *numeric_fields(ResponseFile, "response.")]
)
def test_every_number_has_a_range_and_one_with_a_unit_names_it(name, field, found):
    plausible = Plausible.of(field)
    if UNIT.search(name):
        assert plausible and plausible.unit
    if plausible:
        assert not plausible.objection(field.default) and not plausible.doubt(field.default)
    else:
        limits = {type(part).__name__ for part in found}
        assert limits & {"Ge", "Gt"} and limits & {"Le", "Lt"}


@pytest.mark.parametrize(
    ("setting", "unit", "meant"),
    [
        ("model.sample_rate_GHz=1.2e9", "Hz", "1.2"),
        ("model.sample_rate_GHz=1200", "MHz", "1.2"),
        ("model.rise_time_ns=1.5e-9", "s", "1.5"),
        ("simulator.rise_time_ns=800", "ps", "0.8"),
        ("model.eps0_mV=272", "µV", "0.272"),
        ("model.eps0_mV=[2.7e-4, 3e-4, 2e-4]", "V", "[0.27, 0.3, 0.2]"),
        ("model.gradients_per_ns=[1e9, 7e9, -1e9]", "rad/s", "[1, 7, -1]"),
        ("model.gradients_per_ns=[0, 1000, 0]", "MHz", "[0, 6.28319, 0]"),
        ("model.detuning_range_mV=[-1468.8, 652.8]", "µV", "[-1.4688, 0.6528]"),
        ("model.fast_charge_noise_V2_per_Hz=0.04", "nV²/Hz", "4e-20"),
        ("operating_points.pump_mV=[1300, -1400, 1300]", "µV", "[1.3, -1.4, 1.3]"),
        ("scanline.readout_us=4000", "ns", "4"),
        ("scanline.readout_us=4e-6", "s", "4"),
        ("scanline.ramp_ns=0.1", "µs", "100"),
        ("simulator.initial_infidelity=10", "per cent", "0.1"),
    ],
)
def test_a_number_in_the_wrong_unit_is_refused_with_the_right_one(setting, unit, meant):
    with pytest.raises(BadInput, match="plausible range") as refusal:
        load_card(None, [setting])
    assert str(refusal.value).endswith(f"Is it in {unit}? Then write {meant}.")


@pytest.mark.parametrize(
    ("setting", "unit"),
    [
        ("model.quasistatic_charge_noise_uV=8e-6", "V"),
        ("model.hyperfine_noise_mT=3e-4", "T"),
        ("scanline.lock_time_ms=0.02", "s"),
        ("scanline.readout_delay_us=80", "ns"),
    ],
)
def test_a_number_that_could_be_meant_is_kept_with_a_warning(setting, unit, caplog):
    key, value = setting.split("=")
    section, name = key.split(".")
    assert getattr(getattr(load_card(None, [setting]), section), name) == float(value)
    assert f"Is it in {unit}?" in caplog.text


def test_a_card_in_the_awgs_own_voltages_or_without_noise_passes_in_silence(caplog):
    keys = ["eps0_mV=27", "detuning_range_mV=[-147, 65]", "hyperfine_noise_mT=0"]
    assert load_card(None, [f"model.{key}" for key in keys]).model.eps0_mV == 27
    assert not caplog.text


def test_a_stored_card_opens_whatever_its_numbers(tmp_path):
    card = Card(model={"sample_rate_GHz": 1.2e9, "eps0_mV": 272})
    with RunWriter.create(
        tmp_path, Header(now(), "script", None, card, {}, (), Calibration, Earlier())
    ):
        pass
    assert load_run(tmp_path).card == card
    with pytest.raises(BadInput, match=r"model\.eps0_mV is 272.* in µV"):
        require_plausible(card)


def numeric_options(command, words=()):
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from numeric_options(subcommand, (*words, name))
    hints = get_type_hints(command.callback) if command.callback else {}
    for option in command.params:
        if any(part is int or part is float for part in parts(hints.get(option.name))):
            yield pytest.param(words, option, id=" ".join((*words, option.opts[0])))


@pytest.mark.parametrize("number", ["-1" + 30 * "0", "1" + 30 * "0", "nan"])
@pytest.mark.parametrize(("words", "option"), list(numeric_options(typer.main.get_command(app))))
def test_every_numeric_option_has_a_range(words, option, number, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    needed = {"evaluate": ["x.csv", "--target", "X1"], "show": ["joint"], "analyze": ["run"]}
    needed["track"] = ["--hours", "1"]
    arguments = [*words, *needed.get(words[-1], ()), option.opts[0], *[number] * option.nargs]
    done = CliRunner().invoke(app, [*arguments, "--json"])
    assert done.exit_code == 2
    assert option.opts[0].lstrip("-") in json.loads(done.stdout)["error"]
