"""Cures: the remedies for a finding that have been tried on this fit, and work."""

from .cure import Cure
from .trials import Trials

__all__ = ["Cure", "Trials"]
