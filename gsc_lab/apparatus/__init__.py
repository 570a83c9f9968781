"""The chip and its lines as the card describes them, and the volts that give a detuning."""
