"""Quality control, readings into steps, and the book of weather runs."""
