"""The routine that measures a chip's model, with its qubits as the only sensor."""
