"""From a run to plain words on what went wrong. Each kind of finding has a file.

Its `find` says what holds of the fit, and which remedies suit that cause. `_cures` tries them.
"""

from .case import Case, Finding
from .examination import at_a_glance

__all__ = ["Case", "Finding", "at_a_glance"]
