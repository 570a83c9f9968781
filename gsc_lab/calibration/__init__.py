"""The routine that tunes gates: what to measure next, which step to take, and when to stop."""
