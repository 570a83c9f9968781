"""Words, numbers and plots that the terminal, the report and the studies share."""
