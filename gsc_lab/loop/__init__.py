"""The closed loop: what to measure next, which step to take, and when to stop."""
