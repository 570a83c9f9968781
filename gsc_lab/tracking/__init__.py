"""Keeping tuned gates tuned while the detunings drift."""
