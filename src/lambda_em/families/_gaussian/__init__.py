"""The Gaussian family, with its tuned kernels, its floor and its covariance forms."""

from .family import Gaussian

__all__ = ["Gaussian"]
