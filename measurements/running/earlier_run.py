"""Starting from an earlier run: its pulses, and what it knew of them."""

import logging
from pathlib import Path

import numpy as np

from gsc_lab.errors import BadInput
from gsc_lab.inference.estimates import GateEstimate
from gsc_lab.values import Pulses
from measurements.archive.layout import ARCHIVE_NAME, CARD_NAME, PULSES_NAME
from measurements.archive.reader import load_run
from measurements.archive.run import Run
from measurements.card.schema import Card
from measurements.display.summary import exported_pulses

log = logging.getLogger(__name__)


def starting_from(card: Card, earlier: Path) -> Card:
    """The card of a re-tune. Unless told otherwise, a dry run meets the same chip and CNOT."""
    run = load_run(earlier)
    outcome, problem = run.outcome, None
    if outcome.verdict.status == "failed":
        problem = "that run failed, so its pulses cannot be trusted"
    elif run.ending is None or not run.iterations:
        problem = "that run is unfinished, and needs `gsc-lab resume` first"
    elif not outcome.pulses:
        problem = "that run played no gate"
    elif exported_pulses(run.folder, outcome).keys() != outcome.pulses.keys():
        problem = "the pulse files beside that archive are missing or changed"
    if not problem and not _same_volts(card, run):
        raise BadInput(
            f"--from {earlier}: those pulses suit only the lines as that run measured them. Use "
            f"its card, {run.folder / CARD_NAME}."
        )
    if problem:
        raise BadInput(f"--from {earlier}: {problem}. Any pulse files can be named under `pulses`.")
    simulator, before = card.simulator, run.card.simulator
    if "initial_infidelity" not in simulator.model_fields_set:
        simulator = simulator.model_copy(update={"initial_infidelity": 0.0})
    if simulator.device == before.device == "lab" and simulator.device_seed is None:
        chip = run.header.seed if before.device_seed is None else before.device_seed
        simulator = simulator.model_copy(update={"device_seed": chip})
    if simulator.drift == before.drift == "lab" and run.header.seed is not None:
        left = before.later(run.header.seed, run.lab_time_s)
        if simulator.device_seed in (None, left.device_seed):
            start_s = max(left.clock.start_s, simulator.clock.start_s)
            clock = simulator.clock.model_copy(update={"start_s": start_s})
            changes = {"clock": clock, "device_seed": left.device_seed}
            simulator = simulator.model_copy(update=changes)
    return card.model_copy(update={"pulses": run.folder.absolute(), "simulator": simulator})


def earlier_estimates(card: Card, pulses: Pulses) -> dict[str, GateEstimate]:
    """If the card takes its pulses from a run that did not fail: of those that are unchanged."""
    if not isinstance(card.pulses, Path):
        return {}
    folder = card.pulses.parent if card.pulses.name == PULSES_NAME else card.pulses
    if not (folder / ARCHIVE_NAME).is_file():
        return {}
    try:
        run = load_run(folder)
    except BadInput as error:
        log.warning("The pulses are used, but not what their run knew of them. %s", error)
        return {}
    outcome = run.outcome
    if not _same_volts(card, run):
        log.warning("These pulses suit the lines of %s, not this card's.", folder / CARD_NAME)
        return {}
    # What a simulated chip did says nothing of a real one.
    if outcome.verdict.status == "failed" or (run.dry_run and card.station):
        return {}
    return {
        gate: estimate
        for gate, estimate in outcome.estimates.items()
        if gate in pulses and np.array_equal(pulses[gate], outcome.pulses[gate])
    }


def _same_volts(card: Card, run: Run) -> bool:
    """Whether the card has the wiring that the run measured, if it measured one."""
    fitted = run.outcome.fitted
    return fitted is None or card.wiring.cross_capacitance == fitted.wiring.cross_capacitance
