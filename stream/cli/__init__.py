"""The gustline command."""
