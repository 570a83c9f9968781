"""A run's gates and counts, in the formats of other software."""

from measurements.export.formats import export

__all__ = ["export"]
