"""From archives to HTML files."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from gsc_lab import __version__
from gsc_lab.benchmarking.routine import Benchmarking
from gsc_lab.calibration.routine import Calibration
from gsc_lab.characterization.routine import Characterization
from gsc_lab.errors import BadInput
from gsc_lab.files.atomic import atomic_path
from gsc_lab.play.routine import Play
from gsc_lab.tracking.routine import Tracking
from gsc_lab.tuning.routine import Tuning
from measurements.archive.folders import new_output_folder
from measurements.archive.layout import ARCHIVE_NAME, REPORT_NAME
from measurements.archive.reader import load_run
from measurements.archive.run import Run
from measurements.display import wording
from measurements.display.plotting import data_uri, house_style
from measurements.display.totals import COHERENT_MEANS, totals
from measurements.report import (
    benchmark_plots,
    calibration_plots,
    characterization_plots,
    drift,
    facts,
    model_tables,
    play_plots,
    rack_plots,
    tracking_plots,
)
from measurements.report.rounds import fitted_rounds
from measurements.report.stages import Stage, last_calibration, shown_stages

_OWN_PLOTS = {
    Benchmarking.name: benchmark_plots.figures,
    Calibration.name: calibration_plots.figures,
    Characterization.name: characterization_plots.figures,
    Play.name: play_plots.figures,
    Tracking.name: tracking_plots.figures,
}
"""For ``templates/routines/NAME.html``. A routine with no such section gets its result's table."""


def write_report(run: Run | str | Path, out: str | Path | None = None) -> Path:
    """Write a run's report beside its archive, or into the new or empty folder ``out``."""
    loaded = _whole(run)
    plots = _drawn(rack_plots.figures(loaded))
    stages = [(stage, _drawn(own_figures(stage))) for stage in shown_stages(loaded)]
    path = new_output_folder(Path(out), "report") / REPORT_NAME if out else _beside(loaded)
    parts = {"plots": plots, "stages": stages, "totals": totals(loaded, loaded.outcome)}
    return _write(path, "run.html", run=loaded, outcome=loaded.outcome, **parts)


def write_comparison(runs: Sequence[Run | str | Path], out: Path | None = None) -> Path:
    """Write a report on the drift between runs, by default into a new folder under ``runs/``."""
    loaded = {run.header.identifier: run for run in map(_whole, runs)}
    if len(loaded) < 2:
        raise BadInput("A comparison needs two or more different runs.")
    for run in loaded.values():
        if not isinstance(run.routine, Calibration | Tuning):
            raise BadInput(f"{run.archive} is a run of {run.routine.name}. Compare calibrations.")
    in_order = sorted(loaded.values(), key=lambda run: run.header.created.timestamp())
    calibrations = [last_calibration(run) for run in in_order]
    plots = _drawn(drift.figures(calibrations))
    path = new_output_folder(out, "comparison") / REPORT_NAME
    compared = {"calibrations": calibrations, "moves_uV": drift.pulse_moves_uV(calibrations)}
    return _write(path, "comparison.html", runs=in_order, plots=plots, **compared)


def _whole(run: Run | str | Path) -> Run:
    return (run.part_of or run) if isinstance(run, Run) else load_run(run)


def own_figures(stage: Stage) -> Iterable[tuple[str, Figure]]:
    figures = _OWN_PLOTS.get(stage.run.routine.name)
    return figures(stage.run, stage.numbers) if figures else ()


def _drawn(figures: Iterable[tuple[str, Figure]]) -> dict[str, str]:
    """The figures must be made lazily, since they take their style as they are made."""
    with house_style():
        return {name: data_uri(figure) for name, figure in figures}


def _beside(run: Run) -> Path:
    """Renamed archives may share a folder, so each gets a report of its own."""
    own = "" if run.archive.name == ARCHIVE_NAME else f"{run.archive.stem}-"
    return run.folder / f"{own}{REPORT_NAME}"


def _write(path: Path, template: str, **values: Any) -> Path:
    page = rendered(template, **values)
    with atomic_path(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")
    return path


def rendered(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("measurements.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(small=wording.small, count=wording.count, duration=wording.duration)
    environment.filters.update(with_error=wording.with_error)
    environment.globals.update(facts=facts, model_tables=model_tables, fitted_rounds=fitted_rounds)
    environment.globals.update(totals_of=totals, coherent_means=COHERENT_MEANS)
    return environment.get_template(template).render(version=__version__, **values)
