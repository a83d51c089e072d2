from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _checks
from .._typing import Array, Parameters
from ..exceptions import InputError
from ._base import Constraints, Family, Kernel, Moments, Update
from ._floor import NEGLIGIBLE, THINNEST, clip, floor_of, is_positive_definite
from ._gaussian_kernels import gaussian_kernel, squares_of, variances_of

COVARIANCE_TYPES = ("full", "tied", "diag", "spherical")
DIAGONAL_TYPES = ("diag", "spherical")
#: 1 GiB for one set of covariances; an iteration holds several.
MAX_COVARIANCE_CELLS = 2**27


class Gaussian(Family):
    """Real vectors, with `means` and `covariances`."""

    _parameter_names = ("means", "covariances")
    _fixable = ("weights", "means", "covariances")

    def _read(self, name: str, value: Any, k: int, d: int, label: str) -> Array:
        if name == "means":
            return _checks.array(label, value, (k, d))
        return check_positive_definite(label, _checks.array(label, value, (k, d, d)))

    def _shown(self, name: str, value: Array) -> Array:
        # Diagonal covariances are stored as (k, d), so that wide data stays cheap.
        return as_matrices(value) if name == "covariances" else value

    def _kernel(self, weights: Array, parameters: Parameters) -> Kernel:
        return gaussian_kernel(weights, parameters["means"], parameters["covariances"])

    def _update(self, moments: Moments, old: Parameters, constraints: Constraints) -> Update:
        means, scatter = moments.means, moments.higher
        if "means" in constraints.fixed:
            means = old["means"]
            scatter = scatter + squares_of(moments.means - means, scatter.ndim == 2)
        if "covariances" in constraints.fixed:
            none = np.zeros(len(means), dtype=int)
            return Update({"means": means, "covariances": old["covariances"]}, none, none > 0)

        scatter = _structured(scatter, moments.mass, constraints.covariance_type)
        ridge = constraints.reg_covar
        covariances = _add(scatter, ridge) if ridge else scatter
        covariances, floored = clip(covariances, floor_of(constraints))
        if np.count_nonzero(floored) and covariances.ndim == 3:
            covariances = _no_worse(covariances, old["covariances"], scatter, constraints)
        broken = np.logical_and(floored, constraints.min_variance == ridge == 0)
        if ridge:
            floored = np.maximum(floored, clip(scatter, np.full(means.shape[1], ridge))[1])
        return Update({"means": means, "covariances": covariances}, floored, broken)

    def _embed(self, X: Array, constraints: Constraints) -> Array:
        sample, round_ = constraints.sample, constraints.covariance_type == "spherical"
        return sample.standardized(X, sample.common_spread if round_ else sample.spread)

    def _start(
        self, groups: Sequence[tuple[Array, Array]], seeds: Array | None, constraints: Constraints
    ) -> Parameters:
        kind, sample = constraints.covariance_type, constraints.sample
        means, scatters = [], []
        for X, w in groups:
            means.append(X[0] + np.average(X - X[0], axis=0, weights=w))
            x = (X - means[-1]) * np.sqrt(w / w.sum())[:, None]
            scatters.append((x**2).sum(axis=0) if kind in DIAGONAL_TYPES else x.T @ x)
        scatter = _structured(np.array(scatters), np.array([w.sum() for _, w in groups]), kind)
        # A group too small to have a covariance starts narrow, but off the floor.
        thin = clip(scatter, floor_of(constraints))[1] > constraints.flat
        spread = sample.common_spread if kind == "spherical" else sample.spread
        scatter[thin] = _add(scatter[thin], 0.01 * spread**2)
        return {
            "means": np.array(means) if seeds is None else seeds,
            "covariances": clip(_add(scatter, constraints.reg_covar), floor_of(constraints))[0],
        }

    def _conform(self, parameters: Parameters, constraints: Constraints) -> Parameters:
        covariances, kind = parameters["covariances"], constraints.covariance_type
        covariances = (
            variances_of(covariances) if kind in DIAGONAL_TYPES else as_matrices(covariances)
        )
        # Averaging what is already equal would move it by a rounding error.
        if not _has_structure(covariances, kind):
            covariances = _structured(covariances, np.ones(len(covariances)), kind)
        if "covariances" not in constraints.fixed:
            floor = floor_of(constraints)
            # The slack leaves alone a covariance that an M phase has already put on the floor.
            if clip(covariances, floor * (1 - 1e-6))[1].any():
                covariances = clip(covariances, floor)[0]
        return {"means": parameters["means"], "covariances": covariances}

    def _draw(self, parameters: Parameters, j: int, n: int, rng: np.random.RandomState) -> Array:
        mean, covariance = parameters["means"][j], parameters["covariances"][j]
        noise = rng.standard_normal((n, len(mean)))
        if covariance.ndim == 1:
            return np.asarray(mean + noise * np.sqrt(covariance))
        return np.asarray(mean + noise @ np.linalg.cholesky(covariance).T)

    def _count(self, parameters: Parameters, fixed: frozenset[str], covariance_type: str) -> int:
        k, d = parameters["means"].shape
        triangle = d * (d + 1) // 2
        shape = {"full": k * triangle, "tied": triangle, "diag": k * d, "spherical": k}
        counts = {"means": k * d, "covariances": shape[covariance_type]}
        return int(sum(n for name, n in counts.items() if name not in fixed))

    def _check_size(self, k: int, d: int, covariance_type: str) -> None:
        if covariance_type not in DIAGONAL_TYPES and k * d * d > MAX_COVARIANCE_CELLS:
            raise InputError(
                f"covariance_type={covariance_type!r} with {_checks.count(k, 'component')} on "
                f"{d:,} columns needs {k * d * d / 2**27:,.1f} GiB of memory for each set of "
                "covariances, and the limit is 1 GiB. Use covariance_type='diag', or fewer "
                "columns (by PCA, say)."
            )

    def _flatness(self, constraints: Constraints) -> tuple[int, str]:
        sample, kind = constraints.sample, constraints.covariance_type
        n, d = sample.X.shape
        constant, cause = sample.constant_columns()
        if kind == "spherical" or "covariances" in constraints.fixed:
            return (d if constant == d and "covariances" not in constraints.fixed else 0), cause
        if kind == "diag":
            return constant, cause
        least = np.sqrt(floor_of(constraints) + constraints.reg_covar) / sample.spread
        null_space = sample.null_space(np.maximum(least, np.sqrt(NEGLIGIBLE)))
        flat = max(constant, null_space.shape[1])
        if flat > constant and n <= d:
            cause = f"X has {d:,} columns, and needs more rows than columns, but has {n:,}"
        elif flat > constant:
            linked = np.flatnonzero(np.abs(null_space).max(axis=1) > 1e-4)
            names = _checks.name_columns(linked, sample.columns)
            cause = f"{names} of X are linearly dependent (a repeated column, or a sum of others)"
        return flat, cause

    def _deviations(self, parameters: Parameters) -> Array:
        return np.asarray(np.sqrt(variances_of(parameters["covariances"])))


def as_matrices(covariances: Array) -> Array:
    if covariances.ndim == 3:
        return covariances
    return np.asarray(covariances[:, :, None] * np.eye(covariances.shape[1]))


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


def _add(covariances: Array, variances: Array | float) -> Array:
    if covariances.ndim == 2:
        return covariances + variances
    return np.asarray(covariances + variances * np.eye(covariances.shape[1]))


def _structured(scatter: Array, mass: Array, kind: str) -> Array:
    if kind == "tied":
        return np.repeat(np.average(scatter, axis=0, weights=mass)[None], len(mass), axis=0)
    if kind == "spherical":
        return np.repeat(scatter.mean(axis=1, keepdims=True), scatter.shape[1], axis=1)
    return scatter


def _has_structure(covariances: Array, kind: str) -> bool:
    first = {"tied": covariances[:1], "spherical": covariances[:, :1]}.get(kind, covariances)
    return bool((covariances == first).all())


def _no_worse(new: Array, old: Array, scatter: Array, constraints: Constraints) -> Array:
    """Where float64, not the floor, set the limit, clipping is no maximiser: keep the better."""

    def loss(covariance: Array, target: Array) -> float:
        return float(np.linalg.slogdet(covariance)[1] + np.linalg.solve(covariance, target).trace())

    limited = (THINNEST * variances_of(scatter) > floor_of(constraints)).any(axis=1)
    for j in np.flatnonzero(limited):
        if loss(old[j], scatter[j]) < loss(new[j], scatter[j]):
            new[j] = old[j]
    return new
