"""Noise-robust pulses for a model."""
