"""One file for each kind of finding. Its `find` states the fault and lists the remedies."""
