"""From sensor voltages to triplet-blind counts."""
