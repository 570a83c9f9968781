"""Tables of fitted values, each with its error and with the card's value beside it."""

import math
from dataclasses import dataclass

import numpy as np

from gsc_lab.inference.fitted_model import card_terms
from gsc_lab.model.parameters import Model
from gsc_lab.units import MHZ_PER_RAD_NS
from measurements.archive.layout import LABELS
from measurements.archive.run import Run

_NAMES = {"line_slowing": "rise time over the card's", "line_lag_ns": "added delay in ns"}
"""Of the values that have no key in the card."""
_NOISES = ("quasistatic_charge_noise_uV", "fast_charge_noise_V2_per_Hz", "hyperfine_noise_mT")


@dataclass(frozen=True)
class Cell:
    of: str
    fitted: str
    card: str


def with_error(value: float, error: float) -> str:
    """The error to two digits, and the value to the same place."""
    if not (math.isfinite(value) and math.isfinite(error)):
        return "–"
    if error <= 1e-12 * abs(value):
        return f"{_plain(value)} (held)"
    power = math.floor(math.log10(max(abs(value), error)))
    power = 0 if -4 <= power < 5 else power
    value, error = value / 10**power, float(f"{error / 10**power:.1e}")
    places = 1 - math.floor(math.log10(error))
    text = " ± ".join(f"{round(each, places):z.{max(places, 0)}f}" for each in (value, error))
    return (f"({text})e{power}" if power else text).replace("-", "−")


def measured_rows(run: Run) -> dict[str, list[Cell]]:
    """A characterisation's, by quantity. A matrix takes a row for each pair."""
    model, rows = run.card.model, dict[str, list[Cell]]()
    card = card_terms(Model.of(model)) | {key: model.each_pair(key) for key in _NOISES}
    for pair, row in zip(LABELS["detuning"], run.card.wiring.cross_capacitance, strict=True):
        card[f"cross_capacitance {pair}"] = row
    for row in run.outcome.result.table():
        pair, _, of = row["of"].rpartition(", ")
        name = f"{row['quantity']} {pair}".strip()
        shown, scale = _in_lab_units(name)
        cells = rows.setdefault(shown, [])
        given = _plain(scale * np.ravel(card[name])[len(cells)]) if name in card else ""
        cells.append(
            Cell(_place(of), with_error(scale * row["value"], scale * row["error"]), given)
        )
    return rows


def loop_rows(run: Run) -> dict[str, list[Cell]]:
    """A calibration's, after its last iteration. Older archives have none."""
    fitted = run.iterations[-1].judgement.model
    if fitted is None:
        return {}
    rows = {}
    for key, given in card_terms(Model.of(run.card.model)).items():
        places = LABELS["detuning"] if np.ndim(given) else ("",)
        shown, scale = _in_lab_units(key)
        columns = places, scale * getattr(fitted, key).reshape(2, -1).T, scale * np.ravel(given)
        rows[_NAMES.get(key, shown)] = [
            Cell(_place(str(of)), with_error(*found), _plain(card))
            for of, found, card in zip(*columns, strict=True)
        ]
    return rows


def _in_lab_units(key: str) -> tuple[str, float]:
    if key.endswith("_per_ns"):
        return key.replace("_per_ns", "_MHz"), MHZ_PER_RAD_NS
    return key, 1.0


def _place(of: str) -> str:
    return f"pair {of}" if of in LABELS["detuning"] else of


def _plain(value: float) -> str:
    return f"{value:z.5g}".replace("-", "−")
