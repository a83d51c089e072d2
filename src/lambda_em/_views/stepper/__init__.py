"""The Stepper. Python computes every frame, and the browser only draws it."""
