"""Regenerate the paper's summary table and design figures, with our designs beside them.

All of it is for the paper's prepared state, |00⟩.
Run it as ``python -m measurements.paper_designs``.
"""

import csv
from collections.abc import Iterator, Mapping
from typing import Annotated, NamedTuple

import numpy as np
import typer
from matplotlib.figure import Figure

from gsc_lab.files.atomic import atomic_path
from gsc_lab.model.frame import PAPER_STATE
from gsc_lab.protocol.angle_search import AngleSearch, job_count, search_angles
from gsc_lab.protocol.angles import (
    ANGLE_COUNT,
    DEGENERATE,
    count_rotations,
    d2_of_angles,
    design_from_angles,
    fold,
    simplify,
)
from gsc_lab.protocol.design import Design
from gsc_lab.protocol.information import PERFECT_READOUT, Fidelities, d2_times_n
from gsc_lab.protocol.named import shipped_design
from gsc_lab.runtime.parallel import job_pool
from measurements.archive.folders import new_output_folder
from measurements.cli.design import FinishOption
from measurements.cli.failures import ReportingGroup
from measurements.cli.options import (
    OutOption,
    SchedulerOption,
    SeedOption,
    progress_bar,
    results,
)
from measurements.cli.tables import print_table
from measurements.display.plotting import (
    BLUE,
    GREY,
    ORANGE,
    PALE,
    house_style,
    legend_on_top,
    new_figure,
    save_png,
)

_REAL_READOUT = (0.99, 0.98)
_READOUTS = {PERFECT_READOUT: "Perfect readout", _REAL_READOUT: "F± = 0.99, 0.98"}
_NUMBERS = np.arange(1, ANGLE_COUNT + 1)

app = typer.Typer(cls=ReportingGroup, add_completion=False, rich_markup_mode=None)


class _Row(NamedTuple):
    design: str
    f_plus: float
    f_minus: float
    d2_times_n: float
    rotations: int
    max_depth: int


@app.callback(invoke_without_command=True)
def regenerate(
    starts: Annotated[int, typer.Option(min=1, max=100_000, help="For each readout.")] = 30,
    finish: FinishOption = 30,
    seed: SeedOption = 0,
    scheduler: SchedulerOption = None,
    out: OutOption = None,
) -> None:
    """Write summary.csv and four figures."""
    folder = new_output_folder(out, "paper-designs")
    total = len(_READOUTS) * job_count(starts, finish)
    with job_pool(scheduler) as pool, progress_bar("Descents", total) as tick:
        searches = {
            readout: search_angles(starts, finish, readout, seed or 0, pool, lambda _: tick())
            for readout in _READOUTS
        }
    rows = [row for readout, search in searches.items() for row in _rows(readout, search)]
    with (
        atomic_path(folder / "summary.csv") as temporary,
        temporary.open("w", encoding="utf-8", newline="") as file,
    ):
        csv.writer(file).writerows([_Row._fields, *rows])
    with house_style():
        save_png(_variance(), folder / "variance.png")
        save_png(_angles(searches), folder / "angles.png")
        save_png(_degeneracy(searches), folder / "degeneracy.png")
        save_png(_comparison(), folder / "designs.png")

    print_table(_Row._fields, ([row.design, *(f"{x:.6g}" for x in row[1:])] for row in rows))
    results.print(f"The prepared state is {PAPER_STATE}, as in the paper.")
    for readout, search in searches.items():
        results.print(f"{_READOUTS[readout]}: {len(search.hits)} hits in {search.finished} starts.")
    results.print(f"Wrote the table and the figures to {folder}.")


def _rows(readout: Fidelities, search: AngleSearch) -> Iterator[_Row]:
    def of_design(design: Design) -> _Row:
        # As in the paper, the same rotation of either qubit counts once.
        rotations = {gate[0] + gate[2:] for gate in design.gates if gate != "CNOT"}
        error = d2_times_n(design, readout)
        return _Row(design.name, *readout, error, len(rotations), design.max_depth)

    original, found = shipped_design("original"), search.best.angles
    yield of_design(original)
    for name, angles in (("optimal angles", found), ("folded angles", fold(found))):
        error = d2_of_angles(angles, readout)
        yield _Row(name, *readout, error, count_rotations(angles), original.max_depth)
    if modified := design_from_angles(simplify(found), "modified angles"):
        yield of_design(modified)
    yield from (of_design(shipped_design(name)) for name in ("joint", "amplified"))


def _variance() -> Figure:
    figure, ((axes,),) = new_figure(2.8)
    response = np.linspace(-1, 1, 101)
    axes.plot(response, 1 - response**2, color=BLUE)
    axes.set(xlabel="Response R", ylabel="Variance × N", title="One response from N shots")
    return figure


def _angles(searches: Mapping[Fidelities, AngleSearch]) -> Figure:
    figure, panels = _angle_panels()
    for axes, (readout, search) in zip(panels, searches.items(), strict=True):
        found = search.best.angles
        axes.plot(_NUMBERS, found / np.pi, "o", color=BLUE, ms=8, mfc="none", label="As found")
        axes.plot(_NUMBERS, simplify(found) / np.pi, "o", color=ORANGE, label="Simplified")
        axes.set_title(
            f"{_READOUTS[readout]}: ⟨D²⟩·N = {search.best.d2_times_n:.4f} as found, "
            f"{d2_of_angles(simplify(found), readout):.4f} simplified"
        )
    legend_on_top(figure, panels[0])
    return figure


def _degeneracy(searches: Mapping[Fidelities, AngleSearch]) -> Figure:
    figure, panels = _angle_panels()
    for axes, (readout, search) in zip(panels, searches.items(), strict=True):
        for hit in search.hits:
            axes.plot(_NUMBERS, hit.angles / np.pi, "o", color=BLUE, alpha=0.4, mew=0)
        axes.set_title(f"{_READOUTS[readout]}: the {len(search.hits)} starts that hit the minimum")
    legend_on_top(figure, panels[0])
    return figure


def _angle_panels() -> tuple[Figure, np.ndarray]:
    figure, grid = new_figure(5.2, rows=2, top_in=0.6, hspace=0.35)
    for axes in grid[:, 0]:
        for index in DEGENERATE:
            label = "Degenerate with perfect readout" if index == DEGENERATE[0] else None
            axes.axvspan(index + 0.6, index + 1.4, color=PALE, lw=0, label=label)
        axes.set(xticks=_NUMBERS, xlim=(0.4, ANGLE_COUNT + 0.6), ylim=(-0.1, 2.1), ylabel="θ / π")
    grid[-1, 0].set_xlabel("Angle")
    return figure, grid[:, 0]


def _comparison() -> Figure:
    figure, ((axes,),) = new_figure(2.6, left=0.1)
    names = ("amplified", "joint", "theta", "original")
    errors = [d2_times_n(shipped_design(name), _REAL_READOUT) for name in names]
    bars = axes.barh(names, errors, color=[BLUE, BLUE, GREY, GREY])
    axes.bar_label(bars, fmt="%.3g", padding=4)
    axes.set(
        xlabel="⟨D²⟩ × total shots / 15",
        title=f"The paper's designs (grey) and ours from |{PAPER_STATE}⟩, "
        f"{_READOUTS[_REAL_READOUT]}",
    )
    axes.grid(False, axis="y")
    return figure


if __name__ == "__main__":
    app(prog_name="python -m measurements.paper_designs")
