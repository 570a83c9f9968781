"""What a run sets on an AWG, under the stock driver's names, against the station file's limits."""

from collections.abc import Iterator
from typing import Any

from instruments.adapt import as_awg
from instruments.awg import AwgLimits, Program
from instruments.errors import InstrumentFault, ProgramRefused
from instruments.output import program_size
from measurements.card.schema import Card
from measurements.check.findings import Findings
from measurements.check.trial_setup import TrialSetup

_RATE = {"AWG5014C": "clock_freq", "AWG5208": "sample_rate"}
_AMPLITUDE = {"AWG5014C": "amp", "AWG5208": "awg_amplitude"}
_MODE = {"AWG5014C": ("run_mode", "SEQ"), "AWG5208": ("mode", "AWG")}
_BITS_WITH_A_MARKER = 15


def check_awg_settings(card: Card, limits: AwgLimits, awg: TrialSetup, findings: Findings) -> None:
    for name, setting, origin in _settings(card, limits):
        findings.problems += _problems(awg, name, setting, origin)
        if not name.endswith(".state") and awg.overrides(name, setting):
            findings.warnings.append(
                f"{awg.driver.where}: the run replaces the initial_value of {name} with "
                f"{_shown(setting)}, {origin}."
            )


def set_up_problems(card: Card, limits: AwgLimits, awg: TrialSetup) -> Iterator[str]:
    """Opening the station would switch these on, only for the first upload to refuse them."""
    adapter: Any = as_awg(awg.stand_in)
    wired = {line.channel for line in card.wiring.lines}
    if max(wired) <= limits.channels:
        try:
            adapter.check_free(wired)
        except (ProgramRefused, InstrumentFault) as refusal:
            cause = str(refusal).replace(awg.stand_in.name, awg.driver.name)
            yield f"{awg.driver.where}: its initial values rule out a run. {cause}"


def table_problems(program: Program, limits: AwgLimits, awg: TrialSetup) -> dict[str, str]:
    """By subject. Only the AWG5014C's driver has a parameter for the sequence's length."""
    if limits.model != "AWG5014C":
        return {}
    rows = program_size(program, limits).rows
    found = _problems(awg, "sequence_length", rows, "for scanline.shots and scanline.repeats")
    return {"sequence_length": found[0]} if found else {}


def _settings(card: Card, limits: AwgLimits) -> Iterator[tuple[str, Any, str]]:
    model = limits.model
    yield _RATE[model], round(1e9 * card.model.sample_rate_GHz, 3), "from model.sample_rate_GHz"
    yield *_MODE[model], "to play a sequence"
    for index, line in enumerate(card.wiring.lines):
        if line.channel <= limits.channels:
            channel, key = f"ch{line.channel}", f"wiring.lines[{index}].amplitude_Vpp"
            yield f"{channel}.{_AMPLITUDE[model]}", line.amplitude_Vpp, f"from {key}"
            yield f"{channel}.offset", 0, "which is the readout point"
            yield f"{channel}.state", 1, "to play"
            yield f"{channel}.state", 0, "to leave the output off"
            if model == "AWG5208":
                yield f"{channel}.resolution", _BITS_WITH_A_MARKER, "to leave a bit for the marker"


def _problems(awg: TrialSetup, name: str, setting: Any, origin: str) -> list[str]:
    return [
        f"{awg.driver.where}: the run sets {name} to {_shown(setting)}, {origin}, but {breach}."
        for breach in awg.breaches(name, setting)
    ]


def _shown(setting: Any) -> str:
    return setting if isinstance(setting, str) else f"{setting:g}"
