"""The routine that measures the gates' total infidelity, by Clifford randomised benchmarking."""
