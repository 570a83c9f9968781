"""The four-dot device. It gets DAC codes and markers, and gives sensor voltages."""
