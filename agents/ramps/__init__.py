"""Scenarios, ramp detection, ramp risk and the life of an alert."""
