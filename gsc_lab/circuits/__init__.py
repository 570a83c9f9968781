"""Sequences of gates, and what their counts say, for the routines that play them."""
