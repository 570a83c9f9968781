"""Stand-ins for the rack and the chip."""
