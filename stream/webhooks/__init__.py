"""Alerts delivered to subscribers over HTTP."""
