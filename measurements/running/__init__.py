"""Running a calibration from a card, and keeping what it yields."""
