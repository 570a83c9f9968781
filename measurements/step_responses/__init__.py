"""From an oscilloscope's export, or a table of our own, to a line's step response."""
