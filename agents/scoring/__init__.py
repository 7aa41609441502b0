"""Scores of forecasts and ramp alerts."""
