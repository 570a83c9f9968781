"""What can go wrong between the host and the rack."""


class ProgramRefused(ValueError):
    """A program breaks a limit, or would disturb the lab's set-up. None of it was played."""


class InstrumentFault(RuntimeError):
    """An instrument misbehaved. Trying again after ``Awg.recover`` may work."""

    def __init__(self, kind: str, message: str) -> None:
        super().__init__(message)
        self.kind = kind


class StationError(ValueError):
    """A station file, or an instrument in it, cannot be used as it is."""
