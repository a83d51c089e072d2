"""The floor under a covariance's eigenvalues.

Clipping is the exact maximiser under that constraint, so G cannot fall; adding ε I is not.
"""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpotrf

from ..._common.typing import Array
from .._covariance_forms import THINNEST
from .kernels import variances_of


def clip(covariances: Array, floor: Array) -> tuple[Array, Array]:
    """The covariances raised to the floor, and in how many directions each was raised."""
    if covariances.ndim == 2:
        return np.maximum(covariances, floor), (covariances < floor).sum(axis=1)
    variances = variances_of(covariances).copy()  # NumPy is quickest on contiguous arrays.
    floors = np.maximum(floor, THINNEST * variances)
    k, d = floors.shape
    excess, floored = covariances.copy(), np.zeros(k, dtype=int)
    excess.reshape(k, -1)[:, :: d + 1] = variances - floors
    # In place: on small matrices the copies cost more than the factoring.
    low = [j for j in range(k) if dpotrf(excess[j].T, 1, 0, 1)[1]]
    raised = covariances.copy() if low else covariances
    for j in low:
        raised[j], floored[j] = _clip_one(covariances[j], np.diag(floors[j]))
    return raised, floored


def is_positive_definite(matrix: Array) -> bool:
    return not dpotrf(matrix.T, 1)[1]


def _clip_one(covariance: Array, floor: Array) -> tuple[Array, int]:
    # Whitened by their sum, the floor has eigenvalues s and the covariance 1 - s. Both are of
    # order 1, so the small ones keep their digits however unlike the columns' scales are.
    try:
        factor = np.linalg.cholesky(covariance + floor)
    except np.linalg.LinAlgError:  # Rounding has made a variance more negative than the floor.
        covariance = _without_negative_variance(covariance, floor)
        floor = np.maximum(floor, THINNEST * np.diag(covariance.diagonal()))
        factor = np.linalg.cholesky(covariance + floor)
    root = solve_triangular(factor, np.sqrt(floor), lower=True, check_finite=False)
    shares, vectors = np.linalg.eigh(root @ root.T)
    low = shares > 0.5
    lift = factor @ vectors[:, low] * np.sqrt(2 * shares[low] - 1)
    return covariance + lift @ lift.T, int(low.sum())


def _without_negative_variance(covariance: Array, floor: Array) -> Array:
    roots = np.sqrt(np.maximum(covariance.diagonal(), floor.diagonal()))
    values, vectors = np.linalg.eigh(covariance / np.outer(roots, roots))
    half = roots[:, None] * vectors * np.sqrt(np.maximum(values, 0))
    return np.asarray(half @ half.T)
