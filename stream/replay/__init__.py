"""History streamed through the agents, and the files that come of it."""
