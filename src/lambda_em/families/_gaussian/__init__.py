"""The Gaussian family, with its tuned kernels and its floor; and the Student-t, built on them."""

from .family import Gaussian
from .student import StudentT

__all__ = ["Gaussian", "StudentT"]
