"""How the work uses the computer: threads, processes and compiled code."""
