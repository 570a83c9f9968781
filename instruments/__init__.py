"""Hardware contracts and their QCoDeS drivers. Knows nothing of qubits."""
