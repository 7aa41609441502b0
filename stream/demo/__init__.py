"""Simulated farms, streamed through the whole service."""
