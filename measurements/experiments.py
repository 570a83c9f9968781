"""The functions that start each routine, as the commands of the same names do.

A card with no station gives a dry run. The run is kept in ``out``: by default a new folder under
``runs/``. A routine that fails says so in ``run.outcome.verdict``. A lasting fault or an interrupt
is raised, after the AWG is off and the run is stored.
"""

import logging
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from string import whitespace

from gsc_lab.benchmarking.routine import USUAL_SHOTS, Benchmarking, BenchmarkTask
from gsc_lab.calibration.routine import Calibration, Earlier
from gsc_lab.characterization.routine import Characterization, Nothing
from gsc_lab.circuits.sequences import Sequences
from gsc_lab.files.text import read_text
from gsc_lab.play.routine import Play
from gsc_lab.tracking.routine import Tracking, TrackTask
from gsc_lab.tuning.routine import Tuning
from measurements.archive.run import Header, Run
from measurements.card.layers import CardSource
from measurements.card.schema import Card, starting_pulses
from measurements.running.earlier_run import earlier_estimates, starting_from
from measurements.running.start import as_card, start
from measurements.running.watchers import Watcher
from simulators.dry_run import DryRun

log = logging.getLogger(__name__)

_MAX_SEQUENCE_FILE_BYTES = 50_000_000


def calibrate(
    card: Card | CardSource = None,
    out: str | Path | None = None,
    *,
    seed: int | None = None,
    watcher: Watcher | None = None,
) -> Run:
    """Close the loop. ``run.outcome`` has the tuned pulses and their estimates."""
    return start(Calibration, Earlier(), card, out, seed, watcher, _calibration_start)


def characterize(
    card: Card | CardSource = None,
    out: str | Path | None = None,
    *,
    seed: int | None = None,
    watcher: Watcher | None = None,
) -> Run:
    """Measure the chip's model. ``run.outcome.fitted`` is the setup that ``card.yaml`` holds."""
    return start(Characterization, Nothing(), card, out, seed, watcher)


def tune(
    card: Card | CardSource = None,
    out: str | Path | None = None,
    *,
    seed: int | None = None,
    watcher: Watcher | None = None,
) -> Run:
    """Measure the chip's model, synthesise gates for it, calibrate them all, and benchmark."""
    card = as_card(card)
    if overruled := Tuning.overruled(card.loop):
        log.warning("%s", overruled)
    card = card.model_copy(update={"loop": Tuning.with_defaults(card.loop)})
    return start(Tuning, Nothing(), card, out, seed, watcher)


def benchmark(
    card: Card | CardSource = None,
    out: str | Path | None = None,
    *,
    shots: int | None = None,
    seed: int | None = None,
    watcher: Watcher | None = None,
) -> Run:
    """Randomised benchmarking of the card's gates. ``run.outcome.benchmark`` has the figures."""
    card = as_card(card)
    task = BenchmarkTask(min(USUAL_SHOTS, card.loop.max_shots) if shots is None else shots)
    return start(Benchmarking, task, card, out, seed, watcher, _with_the_runs_seed)


def play(
    card: Card | CardSource = None,
    out: str | Path | None = None,
    *,
    sequences: str | Path | Iterable[str | Sequence[str]],
    shots: int,
    seed: int | None = None,
    watcher: Watcher | None = None,
) -> Run:
    """Play each sequence ``shots`` times. ``run.outcome.result`` has counts and probabilities.

    ``sequences`` is a file's path, or its lines, such as ``["X1 CNOT", ["Y1", "Y1"]]``.
    """
    source = "sequences"
    if isinstance(sequences, str | os.PathLike):
        source, text = str(sequences), read_text(Path(sequences), _MAX_SEQUENCE_FILE_BYTES)
        text = text.rstrip(whitespace + ",;")
        sequences = text.split("\n") if text else []
    return start(Play, Sequences.parse(sequences, shots, source), card, out, seed, watcher)


def track(
    card: Card | CardSource = None,
    out: str | Path | None = None,
    *,
    hours: float,
    earlier: str | Path | None = None,
    interval_s: float | None = None,
    seed: int | None = None,
    watcher: Watcher | None = None,
) -> Run:
    """Keep the gates of the run ``earlier`` tuned, or else those of the run that the card names.

    The folder's ``pulses`` are current after every check.
    """
    card = as_card(card)
    card = card if earlier is None else starting_from(card, Path(earlier))
    task = TrackTask.of(hours, interval_s, earlier_estimates(card, starting_pulses(card)))
    return start(Tracking, task, card, out, seed, watcher)


def _with_the_runs_seed(header: Header) -> Header:
    return replace(header, task=replace(header.task, seed=header.seed))


def _calibration_start(header: Header) -> Header:
    """A dry run spoils its CNOT first, which then gets no credit from the run that made it."""
    card, pulses = header.card, header.start
    if card.station is None and header.seed is not None:
        pulses = DryRun(card, card.simulator, header.seed).spoil(pulses)
    return replace(header, start=pulses, task=Earlier(earlier_estimates(card, pulses)))
