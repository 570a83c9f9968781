"""Expected failures. Each message names the cause and, where there is one, the remedy."""


class BadInput(ValueError):
    """A card, file or argument cannot be used."""


class CalibrationFailed(RuntimeError):
    """The device answered, but no trustworthy calibration can come of it."""


class StorageFault(RuntimeError):
    """Results could not be written."""
