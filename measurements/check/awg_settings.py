"""What a run sets on an AWG, under the stock driver's names, against the station file's limits."""

from collections.abc import Iterator
from typing import cast

from instruments.adapt import as_awg
from instruments.awg import AwgLimits, Output, Program
from instruments.driver_limits import Demand
from instruments.errors import InstrumentFault, ProgramRefused
from instruments.guarded import GuardedAwg
from instruments.output import program_size
from measurements.card.schema import Card
from measurements.check.findings import Findings
from measurements.check.trial_setup import TrialSetup

_PASSING = (".state", ".on", "current_directory")
"""A run sets these only while it needs them."""


def check_awg_settings(card: Card, limits: AwgLimits, awg: TrialSetup, findings: Findings) -> None:
    for demand, origin in _demands(card, limits, _adapter(awg)):
        findings.problems += _problems(awg, demand, origin)
        name, setting = demand.parameter, demand.value
        if not name.endswith(_PASSING) and awg.overrides(name, setting):
            findings.warnings.append(
                f"{awg.driver.where}: the run replaces the initial_value of {name} with "
                f"{_shown(setting)}, {origin}."
            )


def set_up_problems(card: Card, limits: AwgLimits, awg: TrialSetup) -> Iterator[str]:
    """Opening the station would switch these on, only for the first upload to refuse them."""
    wired = {line.channel for line in card.wiring.lines}
    if max(wired) <= limits.channels:
        try:
            _adapter(awg).check_free(wired)
        except (ProgramRefused, InstrumentFault) as refusal:
            cause = str(refusal).replace(awg.stand_in.name, awg.driver.name)
            yield f"{awg.driver.where}: its initial values rule out a run. {cause}"


def table_problems(program: Program, limits: AwgLimits, awg: TrialSetup) -> dict[str, str]:
    """By subject."""
    return {
        demand.parameter: found[0]
        for demand in _adapter(awg).table_demands(program_size(program, limits).rows)
        if (found := _problems(awg, demand, "for scanline.shots and scanline.repeats"))
    }


def _adapter(awg: TrialSetup) -> GuardedAwg:
    return cast(GuardedAwg, as_awg(awg.stand_in))


def _demands(card: Card, limits: AwgLimits, adapter: GuardedAwg) -> Iterator[tuple[Demand, str]]:
    """Each with its purpose, or else with the card's key that chose the value."""
    outputs, keys = [], dict[str, str]()
    for index, line in enumerate(card.wiring.lines):
        if line.channel <= limits.channels:
            outputs.append(Output(line.channel, line.amplitude_Vpp, line.limit_V))
            modules = f"ch{line.channel}", f"sigouts[{line.channel - 1}]"
            keys |= dict.fromkeys(modules, f"wiring.lines[{index}].amplitude_Vpp")
    for demand in adapter.demands(round(1e9 * card.model.sample_rate_GHz, 3), outputs):
        key = keys.get(demand.parameter.partition(".")[0], "model.sample_rate_GHz")
        yield demand, demand.purpose or f"from {key}"


def _problems(awg: TrialSetup, demand: Demand, origin: str) -> list[str]:
    name, setting = demand.parameter, demand.value
    return [
        f"{awg.driver.where}: the run sets {name} to {_shown(setting)}, {origin}, but {breach}."
        for breach in awg.breaches(name, setting)
    ]


def _shown(setting: float | str) -> str:
    return setting if isinstance(setting, str) else f"{setting:g}"
