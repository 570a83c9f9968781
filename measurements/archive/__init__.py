"""The run folder and its HDF5 archive."""
