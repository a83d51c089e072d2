"""The shapes in which covariances are stored here, and in which scikit-learn has them.

They are stored as (k, d, d), or as (k, d) if they are diagonal. A user sees scikit-learn's shape
for its four covariance types, and (k, d, d) for mclust's codes.
"""

from typing import Any

import numpy as np

from ..._common import checks
from ..._common.typing import Array
from ...exceptions import InputError
from .._covariance_forms import SCIKIT_LEARN_NAMES
from .floor import is_positive_definite
from .kernels import whiteners_of

DIAGONAL_TYPES = ("diag", "spherical")


def shapes_by_type(k: int, d: int) -> dict[str, tuple[int, ...]]:
    return {"full": (k, d, d), "tied": (d, d), "diag": (k, d), "spherical": (k,)}


def read_covariances(label: str, value: Any, kind: str, k: int, d: int) -> Array:
    """A user's covariances or precisions, in scikit-learn's shape for `kind` or as (k, d, d)."""
    value = checks.array(label, value)
    stored = value if value.shape == (k, d, d) else expand(label, value, kind, k, d)
    return check_positive_definite(label, stored)


def expand(label: str, value: Any, kind: str, k: int, d: int) -> Array:
    """From scikit-learn's shape to the stored form."""
    value = checks.array(label, value, shapes_by_type(k, d).get(kind, (k, d, d)))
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
    """From the stored form to the shape that a user sees."""
    if kind not in SCIKIT_LEARN_NAMES:
        return as_matrices(stored)
    return np.asarray({"tied": stored[0], "spherical": stored[:, 0]}.get(kind, stored))


def as_matrices(covariances: Array) -> Array:
    if covariances.ndim == 3:
        return covariances
    return np.asarray(covariances[:, :, None] * np.eye(covariances.shape[1]))


def with_ridge(covariances: Array, variances: Array | float) -> Array:
    if covariances.ndim == 2:
        return covariances + variances
    return np.asarray(covariances + variances * np.eye(covariances.shape[1]))


def check_positive_definite(label: str, matrices: Array) -> Array:
    """Check (k, d, d) matrices or (k, d) diagonals, and make the matrices exactly symmetric."""
    for j, matrix in enumerate(matrices):
        diagonal = matrix if matrix.ndim == 1 else matrix.diagonal()
        valid = (diagonal > 0).all()
        if valid and matrix.ndim == 2:
            scale = np.outer(np.sqrt(diagonal), np.sqrt(diagonal))
            valid = (abs(matrix - matrix.T) <= 1e-6 * scale).all() and is_positive_definite(matrix)
        if not valid:
            raise InputError(
                f"{label} is not symmetric positive definite for component {j}. "
                "Give it a positive variance in every direction."
            )
    return matrices if matrices.ndim == 2 else (matrices + matrices.transpose(0, 2, 1)) / 2
