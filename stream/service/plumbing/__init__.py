"""Faust, and what else every part of a worker stands on."""
