"""What can be known of the AWG and the digitiser without opening them."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from instruments.alazar.timing import USUAL_RATE_HZ, timing_problems
from instruments.awg import AwgLimits, Program
from instruments.digitiser import Acquisition
from instruments.models import AWG_LIMITS
from instruments.zurich import missing_extra
from measurements.card.schema import Card
from measurements.check.findings import Findings


@dataclass(frozen=True)
class RackFacts:
    awg_limits: AwgLimits
    program_misfits: Callable[[Program], dict[str, str]]
    """By subject, what the lab's own limits have against a program."""
    record_misfits: Callable[[Acquisition], dict[str, str]]
    """By subject, what the digitiser has against an acquisition."""


@contextmanager
def rack_facts(card: Card, findings: Findings) -> Iterator[RackFacts]:
    """Whatever is wrong with the station goes to ``findings``."""
    if card.station is None:
        if card.simulator.awg == "HDAWG8" and (missing := missing_extra()):
            findings.problems.append(f"simulator.awg: {missing}")
        yield RackFacts(
            AWG_LIMITS[card.simulator.awg],
            lambda program: {},
            lambda acquisition: timing_problems(acquisition, USUAL_RATE_HZ, None),
        )
        return
    # This imports QCoDeS, for which a dry run's check need not wait.
    from measurements.check.station_trial import StationTrial

    if (card.wiring, card.operating_points) == (Card().wiring, Card().operating_points):
        findings.warnings.append(
            "wiring and operating_points are the defaults, which describe no real chip."
        )
    with ExitStack() as stand_ins:
        trial = StationTrial(card, card.station, findings, stand_ins)
        yield RackFacts(*trial.awg(), trial.digitiser())
