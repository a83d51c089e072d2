"""The observable model: a history of steps, and those who watch it grow."""

from .run import Run

__all__ = ["Run"]
