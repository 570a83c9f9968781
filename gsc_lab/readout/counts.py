"""Shots to counts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gsc_lab.readout.gradients import GradientMeter, Gradients
from gsc_lab.readout.histogram import BIN_CENTRES, bin_signals, fit_histogram, locate_peaks
from gsc_lab.readout.levels import Levels, fit_levels
from gsc_lab.shots import FIRST_SETTING_LABEL, OUTCOMES, Counts, Readout, Request, SingleShots
from gsc_lab.values import Floats, Integers


@dataclass(frozen=True, eq=False)
class Group:
    """The shots of one run of the AWG, with what can be learned from them alone."""

    sensor_V: Floats
    labels: Integers
    levels: Levels
    histograms: Integers
    gradients: Gradients
    meter: GradientMeter


def read_group(sensor_V: Floats, labels: Integers, meter: GradientMeter) -> Group:
    levels = fit_levels(sensor_V, labels)
    signals = levels.signals(sensor_V)
    return Group(sensor_V, labels, levels, bin_signals(signals), meter.read(signals, labels), meter)


def read_stored_groups(shots: SingleShots, meter: GradientMeter) -> list[Group]:
    starts = np.flatnonzero(np.diff(shots.group)) + 1
    parts = zip(np.split(shots.sensor_V, starts), np.split(shots.label, starts), strict=True)
    return [read_group(sensor_V, labels, meter) for sensor_V, labels in parts]


def aligned_levels(groups: Sequence[Group]) -> list[Levels]:
    """Each group's levels, with 0 on its singlet peak and 1 on its peak of lasting triplets.

    Where the peaks overlap, one group has too few shots to tell its levels from the widths and the
    decay, so those come from all groups together.
    """
    by_qubit = np.stack([group.histograms for group in groups], axis=1)
    peaks = [locate_peaks(each, fit_histogram(each.sum(axis=0))) for each in by_qubit]
    by_group = np.stack(peaks, axis=-1)
    return [group.levels.moved_to(*own) for group, own in zip(groups, by_group, strict=True)]


def count(
    groups: Sequence[Group], request: Request, thresholds: Sequence[float] | None = None
) -> Counts:
    """Threshold every shot. Unless they are given, the thresholds maximise F+ + F−."""
    levels = aligned_levels(groups)
    signals = [own.signals(group.sensor_V) for own, group in zip(levels, groups, strict=True)]
    histograms = np.sum([bin_signals(each) for each in signals], axis=0)
    fits = [fit_histogram(histogram) for histogram in histograms]
    if thresholds is None:
        thresholds = [fit.best_threshold() for fit in fits]
    labels = np.concatenate([group.labels for group in groups])
    cells = len(OUTCOMES) * labels + (np.concatenate(signals) > thresholds) @ [2, 1]
    if request.each is not None:
        cells = cells[(labels < FIRST_SETTING_LABEL) | (_earlier_alike(labels) < request.each)]
    by_label = np.bincount(cells, minlength=request.labels * len(OUTCOMES)).reshape(
        -1, len(OUTCOMES)
    )
    readout = Readout(
        singlet_V=levels[-1].singlet_V,
        contrast_V=levels[-1].contrast_V,
        thresholds=np.array(thresholds),
        fidelities=np.array([fit.fidelities(t) for fit, t in zip(fits, thresholds, strict=True)]),
        signal=BIN_CENTRES,
        histograms=histograms,
        fitted_histograms=np.array(
            [fit.expected(total) for fit, total in zip(fits, histograms.sum(axis=1), strict=True)]
        ),
        widths=np.array([[fit.singlet_width, fit.triplet_width] for fit in fits]),
        decays=np.array([fit.decay for fit in fits]),
        fidelity_covariance=np.array(
            [fit.fidelity_covariance(t) for fit, t in zip(fits, thresholds, strict=True)]
        ),
    )
    return Counts(
        references=by_label[: len(OUTCOMES)],
        settings=by_label[FIRST_SETTING_LABEL:].reshape(request.trials, -1, len(OUTCOMES)),
        readout=readout,
        gradients_per_ns=groups[0].meter.recentred([group.gradients for group in groups]),
        gradient_errors_per_ns=np.array([group.gradients.error_per_ns for group in groups]),
    )


def _earlier_alike(labels: Integers) -> Integers:
    """For each record, how many before it have its label."""
    order, earlier = np.argsort(labels, kind="stable"), np.empty(labels.size, dtype=int)
    earlier[order] = np.arange(labels.size) - np.searchsorted(labels[order], labels[order])
    return earlier
