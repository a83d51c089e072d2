"""The family for mixed columns, which gives each group of columns a family of its own."""

from .family import Mixed

__all__ = ["Mixed"]
