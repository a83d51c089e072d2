"""Pictures that need no kernel, drawn with matplotlib from the shapes that the Stepper is sent."""

from .figures import animate, plot

__all__ = ["animate", "plot"]
