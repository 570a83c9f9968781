"""Those who follow a run as it goes, and have no say in it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from measurements.archive.run import Run
from measurements.card.schema import Card


class Watcher:
    """Each method gets the run as it is stored at that moment."""

    def began(self, run: Run) -> None:
        """The folder exists, and no instrument is open yet."""

    def measured(self, run: Run) -> None:
        """One more iteration is stored."""

    def ended(self, run: Run) -> None:
        """Called after a fault or an interrupt too, before that is raised."""


@contextmanager
def database_copy(card: Card) -> Iterator[Callable[[Run], None]]:
    """Yields what to call after each iteration. It does nothing if the card names no database."""
    if card.archive.qcodes_database is None:
        yield lambda _: None
        return
    from measurements.running.database import LiveDataset

    with LiveDataset.open(card.archive.qcodes_database) as dataset:
        yield dataset.catch_up
