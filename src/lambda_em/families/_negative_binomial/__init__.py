"""The negative binomial family, for counts that vary more than Poisson's."""

from .family import NegativeBinomial

__all__ = ["NegativeBinomial"]
