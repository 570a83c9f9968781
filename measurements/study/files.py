"""A study's folder: its results as JSON and CSV, and its plots."""

import csv
import json
from collections.abc import Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from gsc_lab import __version__
from gsc_lab.files.atomic import atomic_path
from measurements.display.plotting import house_style, save_png
from measurements.study import plots
from measurements.study.convergence import Study
from measurements.study.statistics import by_method, method_summary
from measurements.study.trial import Point, Result

FORMAT_VERSION = 1


def write_study(folder: Path, study: Study, results: Sequence[Result]) -> dict[str, Any]:
    """Returns the summary. ``results`` may be in any order, and need not be all."""
    names = [method.name for method in study.methods]
    results = sorted(results, key=lambda result: (names.index(result.method), result.run))
    summary = {
        "seed": study.seed,
        "complete": len(results) == len(study.trials),
        "warnings": list(study.warnings),
        "methods": {name: method_summary(runs) for name, runs in by_method(results).items()},
    }
    runs = [asdict(result) for result in results]
    everything = {
        "format_version": FORMAT_VERSION,
        "gsc_lab": __version__,
        **summary,
        "card": study.card.model_dump(mode="json"),
        "runs": runs,
    }
    with atomic_path(folder / "study.json") as temporary:
        temporary.write_text(json.dumps(everything, indent=1) + "\n", encoding="utf-8")
    _write_table(
        folder / "runs.csv",
        [field.name for field in fields(Result)],
        [run | {"iterations": len(run["iterations"])} for run in runs],
    )
    _write_table(
        folder / "iterations.csv",
        ["method", "run", *(field.name for field in fields(Point))],
        [run | point for run in runs for point in run["iterations"]],
    )
    with house_style():
        drawn = {
            name: save_png(figure, folder / f"{name}.png")
            for name, figure in plots.figures(results)
        }
    return summary | {"results": folder / "study.json", "plots": drawn}


def _write_table(path: Path, columns: list[str], rows: list[dict[str, Any]]) -> None:
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, [*columns, "format_version"], extrasaction="ignore")
        writer.writeheader()
        writer.writerows(row | {"format_version": FORMAT_VERSION} for row in rows)
