"""Shots to counts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gsc_lab.measuring import FIRST_SETTING_LABEL, OUTCOMES, Counts, Readout, Request, Shots
from gsc_lab.readout.gradients import GradientMeter, Gradients
from gsc_lab.readout.histogram import BIN_CENTRES, BIN_EDGES, fit_histogram
from gsc_lab.readout.levels import Levels, fit_levels
from gsc_lab.values import Floats, Integers


@dataclass(frozen=True, eq=False)
class Group:
    """The shots of one run of the AWG, with what can be learned from them alone."""

    sensor_V: Floats
    labels: Integers
    levels: Levels
    histograms: Integers
    gradients: Gradients


def read_group(sensor_V: Floats, labels: Integers, meter: GradientMeter) -> Group:
    levels = fit_levels(sensor_V, labels)
    signals = levels.signals(sensor_V)
    bins = (BIN_CENTRES.size, (BIN_EDGES[0], BIN_EDGES[-1]))
    histograms = np.array([np.histogram(signal, *bins)[0] for signal in signals.T])
    return Group(sensor_V, labels, levels, histograms, meter.read(signals, labels))


def read_stored_groups(shots: Shots, meter: GradientMeter) -> list[Group]:
    starts = np.flatnonzero(np.diff(shots.group)) + 1
    parts = zip(np.split(shots.sensor_V, starts), np.split(shots.label, starts), strict=True)
    return [read_group(sensor_V, labels, meter) for sensor_V, labels in parts]


def count(
    groups: Sequence[Group], request: Request, thresholds: Sequence[float] | None = None
) -> Counts:
    """Threshold every shot. Unless they are given, the thresholds maximise F+ + F−."""
    histograms = np.sum([group.histograms for group in groups], axis=0)
    fits = [fit_histogram(histogram) for histogram in histograms]
    if thresholds is None:
        thresholds = [fit.best_threshold() for fit in fits]
    table = np.zeros(request.labels * len(OUTCOMES), dtype=np.int64)
    for group in groups:
        outcomes = (group.levels.signals(group.sensor_V) > thresholds) @ [2, 1]
        table += np.bincount(len(OUTCOMES) * group.labels + outcomes, minlength=table.size)
    by_label = table.reshape(-1, len(OUTCOMES))
    readout = Readout(
        singlet_V=groups[-1].levels.singlet_V,
        contrast_V=groups[-1].levels.contrast_V,
        thresholds=np.array(thresholds),
        fidelities=np.array([fit.fidelities(t) for fit, t in zip(fits, thresholds, strict=True)]),
        signal=BIN_CENTRES,
        histograms=histograms,
        fitted_histograms=np.array(
            [fit.expected(total) for fit, total in zip(fits, histograms.sum(axis=1), strict=True)]
        ),
    )
    return Counts(
        references=by_label[: len(OUTCOMES)],
        settings=by_label[FIRST_SETTING_LABEL:].reshape(len(request.trials), -1, len(OUTCOMES)),
        readout=readout,
        gradients_per_ns=np.array([group.gradients.per_ns for group in groups]),
        gradient_errors_per_ns=np.array([group.gradients.error_per_ns for group in groups]),
    )
