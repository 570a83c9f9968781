"""The science and the loop."""
