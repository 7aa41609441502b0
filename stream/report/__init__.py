"""Pages that work offline: the replay report, and what other commands plot."""
