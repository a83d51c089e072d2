"""The state of what is on show, and the commands that change it, in plain Python."""
