"""Pictures that need no kernel, drawn with matplotlib from the shapes that the Stepper is sent."""
