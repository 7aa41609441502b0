"""Flags that several commands share, and what their values become."""
