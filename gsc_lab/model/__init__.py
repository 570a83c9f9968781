"""The six-state model of two singlet-triplet qubits."""
