"""How names, units, numbers and times are written."""
