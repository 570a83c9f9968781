"""Many simulated calibrations, to compare methods."""
