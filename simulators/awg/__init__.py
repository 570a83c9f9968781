"""Tektronix AWGs, emulated behind a SCPI socket."""
