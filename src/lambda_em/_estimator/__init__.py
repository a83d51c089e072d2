"""The scikit-learn face, and the way from a fitted model back to its run."""

from .estimator import LambdaEM

__all__ = ["LambdaEM"]
