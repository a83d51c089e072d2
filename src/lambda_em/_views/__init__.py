"""The views of a workbench that need no bqplot: the Stepper, and matplotlib pictures."""
