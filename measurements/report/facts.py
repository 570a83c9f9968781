"""What the report's text and tables say, worked out from a run."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from html import unescape
from itertools import takewhile
from typing import Any

import numpy as np

from gsc_lab.benchmarking.circuits import CliffordPlan
from gsc_lab.characterization.probes import Probes
from gsc_lab.inference.estimates import GateEstimate
from gsc_lab.inference.tracker import Judgement
from gsc_lab.routine import Iteration
from gsc_lab.shots import Incident
from instruments.awg import AwgLimits
from instruments.models import AWG_LIMITS
from measurements.archive.run import Run
from measurements.card.schema import Card
from measurements.display import wording
from measurements.display.summary import lab_time_by_purpose, result_cells
from measurements.display.totals import SOURCES, Total

_LONGEST_VALUE = 160
_MOST_ROWS = 500
_HEADING = re.compile(r'<section id="([\w-]+)">\s*<h2>([^<]*?)\s*<')
_PURPOSES = {Probes: "Probes of the model", CliffordPlan: "Random Cliffords"}
_HEADLINES = {
    "converged": ("good", "Converged"),
    "budget_spent": ("fair", "Budget spent"),
    "finished": ("good", "Finished"),
    "failed": ("bad", "Failed"),
    "interrupted": ("open", "Interrupted"),
}


@dataclass(frozen=True)
class CardRow:
    key: str
    value: str
    changed: bool


def headline(run: Run) -> tuple[str, str]:
    """The tone, which picks a colour, and the words."""
    return _HEADLINES[run.outcome.verdict.status] if run.ending else ("open", "Not finished")


def name(run: Run) -> str:
    return run.folder.resolve().name if run.archive.stem == "run" else run.archive.name


def moment(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M %Z}".strip()


def section_titles(html: str) -> list[tuple[str, str]]:
    """Each with its id, so that the links are to just those sections that a page has."""
    return [(key, unescape(title)) for key, title in _HEADING.findall(str(html))]


def longest_iteration(run: Run) -> Iteration:
    """Its histograms say the most about the readout."""
    return max(run.iterations, key=lambda iteration: iteration.counts.references.sum())


def starting_estimate(run: Run, gate: str) -> GateEstimate:
    """From all the iterations before the pulse first moved."""
    start = run.iterations[0].pulses[gate]
    unmoved = takewhile(lambda it: np.array_equal(it.pulses[gate], start), run.iterations)
    return list(unmoved)[-1].judgement.estimates[gate]


def is_unchanged(run: Run, gate: str) -> bool:
    return np.array_equal(run.iterations[0].pulses[gate], run.outcome.pulses[gate])


def value_or_limit(estimate: GateEstimate) -> str:
    """Shot noise alone makes an estimate large, so one that is no more than that is a limit."""
    if estimate.significant:
        return wording.small(estimate.coherent_infidelity)
    return f"below {wording.small(estimate.upper_95)}"


def budget_rows(total: Total) -> dict[str, float]:
    return {
        SOURCES[source][0].capitalize(): share for source, share in total.shares.items() if share
    }


def readout_rows(run: Run) -> list[dict[str, str]]:
    """What the longest iteration learned of each qubit's sensor and loading."""
    iteration, scanline = longest_iteration(run), run.card.scanline
    readout = iteration.counts.readout
    if readout.widths is None or readout.decays is None:
        return []
    rows = [
        {
            "Singlet's width": f"{widths[0]:.3f}",
            "Triplet's width": f"{widths[1]:.3f}",
            "T1": f"{(scanline.readout_us - scanline.readout_delay_us) / decay:.0f} µs",
        }
        for widths, decay in zip(readout.widths, readout.decays, strict=True)
    ]
    judgement = iteration.judgement
    if isinstance(judgement, Judgement) and judgement.health.wrong_loads is not None:
        for row, failed in zip(rows, np.maximum(judgement.health.wrong_loads, 0), strict=True):
            row |= {"Wrong singlet loads": f"{failed[0]:.1%}", "Wrong T+ loads": f"{failed[1]:.1%}"}
    return rows


def result_table(run: Run) -> tuple[list[list[str]], int]:
    return result_cells(run.outcome.result, _MOST_ROWS)


def warnings(run: Run) -> list[str]:
    return list(dict.fromkeys([*run.header.warnings, *run.outcome.verdict.warnings]))


def incidents(run: Run) -> list[tuple[int | None, Incident]]:
    """Each with the number of its iteration, or None if that was never finished."""
    met = [(it.number, incident) for it in run.iterations for incident in it.incidents]
    return [*met, *((None, incident) for incident in run.outcome.late_incidents)]


def shots_by_purpose(run: Run) -> dict[str, int]:
    shots: Counter[str] = Counter()
    for iteration in run.iterations:
        purpose = _PURPOSES.get(type(iteration.request), "Counted")
        if run.routine.estimates(iteration):
            purpose = f"Settings of {iteration.design}"
        shots[purpose] += int(iteration.counts.settings[0].sum())
    shots["Jacobian probes"] = sum(int(it.counts.settings[1:].sum()) for it in run.iterations)
    shots["Readout references"] = sum(int(it.counts.references.sum()) for it in run.iterations)
    set_aside = sum(incident.shots_set_aside for it in run.iterations for incident in it.incidents)
    finished = sum(iteration.spent.shots for iteration in run.iterations)
    monitors = "Gradient monitors" + ("" if _only_calibrates(run) else " and spare slots")
    shots[monitors] = finished - set_aside - shots.total()
    shots["Set aside after faults"] = set_aside
    shots["In unfinished iterations"] = run.unfinished.shots
    return dict(+shots)


def seconds_by_purpose(run: Run) -> dict[str, float]:
    spent = run.outcome.spent
    # A simulator may be done sooner than the rack would be.
    playing_s = min(spent.device_time_s, spent.acquire_time_s)
    waiting = "Simulating the rack" if run.dry_run else "Arming and transfers"
    seconds = {
        "Uploads": spent.upload_time_s,
        "Playing and recording": playing_s,
        waiting: spent.acquire_time_s - playing_s,
        "Estimates and steps": spent.compute_time_s,
    }
    seconds["Waiting for the next check"] = 0.0 if run.dry_run else spent.lab_free_s
    seconds["Start-up and storage"] = run.wall_time_s - sum(seconds.values())
    return {purpose: time_s for purpose, time_s in seconds.items() if time_s > 0}


def lab_seconds_by_purpose(run: Run) -> dict[str, float]:
    spent_s = lab_time_by_purpose(run)
    return {name.replace("_", " ").capitalize(): s for name, s in spent_s.items() if s > 0}


def instruments(run: Run) -> dict[str, str]:
    """Each instrument's name with what it says of itself."""
    described = {}
    for leg in run.legs:
        for name, snapshot in leg.station.get("instruments", {}).items():
            identity = snapshot.get("parameters", {}).get("IDN")
            words = filter(None, identity.values()) if isinstance(identity, dict) else ()
            described[name] = " ".join(map(str, words)) or str(snapshot.get("driver", ""))
    return described


def awg_limits(run: Run) -> AwgLimits:
    said = " ".join(instruments(run).values())
    seen = [model for model in AWG_LIMITS if model in said]
    return AWG_LIMITS[run.card.simulator.awg if run.dry_run or not seen else seen[0]]


def card_rows(run: Run) -> list[CardRow]:
    defaults = dict(_flattened(Card().model_dump(mode="json")))
    ignored = set() if run.dry_run else {"simulator"}
    return [
        CardRow(key, _shortened(value), value != defaults.get(key))
        for key, value in _flattened(run.card.model_dump(mode="json", exclude=ignored))
    ]


def _only_calibrates(run: Run) -> bool:
    return all(run.routine.estimates(iteration) for iteration in run.iterations)


def _flattened(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in section.items():
        if isinstance(value, list) and value and isinstance(value[0], dict) and key != "settings":
            yield from _flattened({f"{key}[{n}]": item for n, item in enumerate(value)}, prefix)
        elif isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _shortened(value: Any) -> str:
    text = str(value).lower() if value is None or isinstance(value, bool) else str(value)
    return text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + " …"
