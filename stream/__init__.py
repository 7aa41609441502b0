"""How data moves: the Faust app, files, replay, HTTP and the command line."""
