"""Between a Mixture's covariances and scikit-learn's shapes, which vary with the type."""

from typing import Any

import numpy as np

from . import _checks
from ._typing import Array
from .families._gaussian import DIAGONAL_TYPES, check_positive_definite
from .families._gaussian_kernels import whiteners_of


def read_covariances(label: str, value: Any, kind: str, k: int, d: int) -> Array:
    """A user's covariances or precisions, in scikit-learn's shape for `kind` or as (k, d, d)."""
    value = _checks.array(label, value)
    stored = value if value.shape == (k, d, d) else expand(label, value, kind, k, d)
    return check_positive_definite(label, stored)


def expand(label: str, value: Any, kind: str, k: int, d: int) -> Array:
    """From scikit-learn's shape to the stored form."""
    shape = {"full": (k, d, d), "tied": (d, d), "diag": (k, d), "spherical": (k,)}[kind]
    value = _checks.array(label, value, shape)
    if kind in DIAGONAL_TYPES:
        return np.asarray(value.reshape(k, -1) * np.ones((k, d)))
    return np.asarray(value * np.ones((k, d, d)))


def inverse(matrices: Array) -> Array:
    W = whiteners_of(matrices)
    return np.asarray(1 / matrices if W.ndim == 2 else W.transpose(0, 2, 1) @ W)


def inverse_cholesky(matrices: Array) -> Array:
    W = whiteners_of(matrices)
    return W if W.ndim == 2 else W.transpose(0, 2, 1)


def compact(stored: Array, kind: str) -> Array:
    """From the stored form to scikit-learn's shape."""
    return np.asarray({"tied": stored[0], "spherical": stored[:, 0]}.get(kind, stored))
