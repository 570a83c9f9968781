"""Scripts and cards to copy from. Run one with ``python -m measurements.examples.NAME``."""
