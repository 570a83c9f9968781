"""Readers and writers of the files that users make and keep."""
