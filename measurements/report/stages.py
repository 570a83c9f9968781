"""The stages of a run, in the order and with the numbers that its report gives them."""

from dataclasses import dataclass, replace

from gsc_lab.benchmarking.routine import Benchmarking
from gsc_lab.calibration.routine import Calibration
from measurements.archive.run import Run


@dataclass(frozen=True, eq=False)
class Stage:
    run: Run
    """With the stage's own card and iterations."""
    numbers: tuple[int, ...]
    """Of those iterations in the whole run."""
    is_part: bool
    """False if it is the whole run."""
    superseded: bool
    """Whether a later stage ran the same routine."""

    @property
    def span(self) -> str:
        """Such as "iterations 1–6, 11"."""
        firsts = [number for number in self.numbers if number - 1 not in self.numbers]
        lasts = [number for number in self.numbers if number + 1 not in self.numbers]
        spans = (f"{a}–{b}" if a < b else str(a) for a, b in zip(firsts, lasts, strict=True))
        return f"iteration{'s' * (len(self.numbers) > 1)} {', '.join(spans)}"


def shown_stages(run: Run) -> list[Stage]:
    """The benchmark and the stage before it hold the result, so they come first."""
    numbers = {iteration.counts: iteration.number for iteration in (run.part_of or run).iterations}
    begun = [stage for stage in run.stages if stage.iterations]
    stages = [
        Stage(
            stage,
            tuple(numbers[iteration.counts] for iteration in stage.iterations),
            stage is not run,
            any(later.header.routine is stage.header.routine for later in begun[place:]),
        )
        for place, stage in enumerate(begun, 1)
    ]
    results = 2 if begun and begun[-1].header.routine is Benchmarking else 1
    return stages[-results:][::-1] + stages[:-results]


def last_calibration(run: Run) -> Run:
    """It has no iterations if the run did not get so far."""
    calibrations = [stage for stage in run.stages if stage.header.routine is Calibration]
    return calibrations[-1] if calibrations else replace(run, iterations=(), stamps=())
