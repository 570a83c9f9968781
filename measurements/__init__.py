"""Run calibrations and keep what they measured."""
