"""Settings, responses and experiment designs of Gate Set Calibration."""
