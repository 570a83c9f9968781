"""The run card, and the YAML that it and the design files are written in."""
