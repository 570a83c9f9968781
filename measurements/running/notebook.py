"""A run, as a notebook shows it while it goes. A script is shown nothing."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from measurements.archive.run import Run
from measurements.display.progress import showing_progress
from measurements.display.summary import iteration_line, opening_lines, summary, summary_lines
from measurements.display.totals import totals
from measurements.running.watchers import Watcher

_REFRESH_S = 0.5


class _Cell(Watcher):
    def began(self, run: Run) -> None:
        print(*opening_lines(run), sep="\n", flush=True)

    def measured(self, run: Run) -> None:
        print(iteration_line(run, run.iterations[-1], run.stamps[-1]), flush=True)

    def ended(self, run: Run) -> None:
        lines = summary_lines(summary(run, run.outcome, run.folder), totals(run, run.outcome))
        print(*lines, sep="\n", flush=True)


@contextmanager
def watched(watcher: Watcher | None) -> Iterator[Watcher]:
    """The caller's own watcher, or else the one that suits where Python runs."""
    if watcher is not None or not _in_kernel():
        yield watcher or Watcher()
        return
    with progress_in_cell():
        yield _Cell()


@contextmanager
def progress_in_cell() -> Iterator[None]:
    if not _in_kernel():
        yield
        return
    from IPython.display import display

    handle = display({"text/plain": ""}, raw=True, display_id=True)
    with showing_progress(lambda line: handle.update({"text/plain": line}, raw=True), _REFRESH_S):
        yield


def _in_kernel() -> bool:
    """Jupyter, Spyder and VS Code all run one."""
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")
