"""A characterisation's rounds, each with what the latest fit makes of its probes."""

from dataclasses import dataclass

import numpy as np

from gsc_lab.characterization.probes import Probes
from gsc_lab.routine import Iteration
from gsc_lab.values import Floats
from measurements.archive.run import Run


@dataclass(frozen=True, eq=False)
class FittedRound:
    iteration: Iteration
    chances: Floats
    """[probe, outcome]."""
    chi_squared: Floats

    @property
    def probes(self) -> Probes:
        return self.iteration.request

    @property
    def counts(self) -> Floats:
        return self.iteration.counts.settings[0].astype(float)

    @property
    def misfit(self) -> float:
        return float(self.chi_squared.mean() / 3)


def fitted_rounds(run: Run) -> list[FittedRound]:
    latest = run.iterations[-1].judgement
    starts = np.cumsum([len(iteration.request) for iteration in run.iterations])[:-1]
    parts = np.split(latest.predicted, starts), np.split(latest.chi_squared, starts)
    return [FittedRound(*each) for each in zip(run.iterations, *parts, strict=True)]
