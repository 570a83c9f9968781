"""From settings and pulses to AWG programs."""
