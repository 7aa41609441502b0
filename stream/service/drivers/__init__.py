"""One driver for each agent, and the commit order that they share."""
