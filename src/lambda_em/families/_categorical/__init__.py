"""The categorical family, which gives latent class analysis."""

from .family import Categorical

__all__ = ["Categorical"]
