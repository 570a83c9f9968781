"""Those who follow a run as it goes, and have no say in it."""

from measurements.archive.run import Run


class Watcher:
    """Each method gets the run as it is stored at that moment."""

    def began(self, run: Run) -> None:
        """The folder exists, and no instrument is open yet."""

    def measured(self, run: Run) -> None:
        """One more iteration is stored."""

    def ended(self, run: Run) -> None:
        """Called after a fault or an interrupt too, before that is raised."""
