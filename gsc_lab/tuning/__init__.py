"""The routine that takes an unknown chip to tuned gates, by way of the other routines."""
