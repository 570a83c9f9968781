"""Pulse files, and the reading of text and tables that they rest on."""
