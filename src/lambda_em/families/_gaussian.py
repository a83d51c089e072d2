from collections.abc import Sequence
from typing import Any

import numpy as np

from .._common import checks
from .._common.typing import Array, Parameters
from ..exceptions import InputError
from ._base import NEEDLE, NEGLIGIBLE, Constraints, Family, Kernel, Moments, Update, few_rows
from ._covariance_forms import (
    DIAGONAL_TYPES,
    as_matrices,
    check_positive_definite,
    inverse,
    read_covariances,
    with_ridge,
)
from ._floor import THINNEST, clip, is_positive_definite
from ._gaussian_gaps import GappedGaussians, conditional_means
from ._gaussian_kernels import gaussian_kernel, squares_of, variances_of, whiteners_of
from ._laws import Law, normal_law
from ._sample import Sample

#: 1 GiB for one set of covariances; an iteration holds several.
MAX_COVARIANCE_CELLS = 2**27


class Gaussian(Family):
    """Real vectors, with `means` and `covariances`."""

    _parameter_names = ("means", "covariances")
    _fixable = ("weights", "means", "covariances")
    _own_settings = ("covariance_type", "reg_covar")
    _marginalizes = True

    def _read(self, name: str, value: Any, k: int, d: int, label: str) -> Array:
        if name == "means":
            return checks.array(label, value, (k, d))
        shape = checks.array(label, value).shape
        if d > 1 and shape in ((k, d), (d, d), (k,)):
            raise InputError(
                f"{label} must have the shape {(k, d, d)}, but it has {shape}. For those of a "
                "'diag', 'tied' or 'spherical' fit, give the Mixture that covariance_type."
            )
        return check_positive_definite(label, checks.array(label, value, (k, d, d)))

    def _read_shapes(self, label: str, value: Any, kind: str, k: int, d: int) -> dict[str, Array]:
        matrices = read_covariances(label, value, kind, k, d)
        return {"covariances": inverse(matrices) if label == "precisions_init" else matrices}

    def _is_valid(self, parameters: Parameters) -> bool:
        try:
            check_positive_definite("covariances", parameters["covariances"])
        except InputError:
            return False
        return True

    def _allow(
        self, proposed: Parameters, plain: Parameters, constraints: Constraints
    ) -> Parameters | None:
        if "covariances" in constraints.fixed:
            return proposed
        new, old = proposed["covariances"], plain["covariances"]
        if new.ndim == 2:
            shrunk = bool((new < old / 2).any())
        else:
            shrunk = not all(map(is_positive_definite, new - old / 2))
        if shrunk:
            return None
        return {**proposed, "covariances": clip(new, constraints.floor)[0]}

    def _unit(self, name: str, value: Array, spread: Array) -> Array | float:
        if name == "means":
            return spread
        return np.outer(spread, spread) if value.ndim == 3 else spread**2

    def _shown(self, name: str, value: Array) -> Array:
        # Diagonal covariances are stored as (k, d), so that wide data stays cheap.
        return as_matrices(value) if name == "covariances" else value

    def _kernel(self, weights: Array, parameters: Parameters) -> Kernel:
        return gaussian_kernel(weights, parameters["means"], parameters["covariances"])

    def _gapped_kernel(self, weights: Array, parameters: Parameters) -> Kernel:
        return GappedGaussians(weights, parameters["means"], parameters["covariances"])

    def _impute(self, parameters: Parameters, X: Array, shares: Array) -> Array:
        if parameters["covariances"].ndim == 2:
            return super()._impute(parameters, X, shares)
        return conditional_means(parameters["means"], parameters["covariances"], X, shares)

    def _update(self, moments: Moments, old: Parameters, constraints: Constraints) -> Update:
        means, scatter = moments.means, moments.higher
        if "means" in constraints.fixed:
            means = old["means"]
            scatter = scatter + squares_of(moments.means - means, scatter.ndim == 2)
        if "covariances" in constraints.fixed:
            none = np.zeros(len(means), dtype=int)
            return Update({"means": means, "covariances": old["covariances"]}, none, none > 0)

        if moments.counts is not None and constraints.covariance_type == "spherical":
            scatter = scatter * moments.counts / moments.counts.mean(axis=1, keepdims=True)
        scatter = _structured(scatter, moments.mass, constraints.covariance_type)
        ridge = constraints.reg_covar
        covariances = with_ridge(scatter, ridge) if ridge else scatter
        covariances, floored = clip(covariances, constraints.floor)
        if np.count_nonzero(floored) and covariances.ndim == 3:
            covariances = _no_worse(covariances, old["covariances"], scatter, constraints)
        bare = constraints.min_variance == ridge == 0
        broken = floored > 0 if bare else np.zeros(len(means), dtype=bool)
        if ridge:
            floored = np.maximum(floored, clip(scatter, np.full(means.shape[1], ridge))[1])
        return Update({"means": means, "covariances": covariances}, floored, broken)

    def _merge(
        self, old: Parameters, fed: Array, update: Update, constraints: Constraints
    ) -> Update:
        merged = super()._merge(old, fed, update, constraints)
        if constraints.covariance_type == "tied":
            merged.parameters["covariances"][:] = update.parameters["covariances"][0]
        return merged

    def _embed(self, X: Array, constraints: Constraints) -> Array:
        sample, round_ = constraints.sample, constraints.covariance_type == "spherical"
        return sample.standardized(X, sample.common_spread if round_ else sample.spread)

    def _embeddings(self, X: Array, weights: Array, constraints: Constraints) -> list[Array]:
        """No one scaling suits all data: each of the further ones mends a fault of the first."""
        sample, robust = constraints.sample, self._embed(X, constraints)
        n, d = X.shape
        if constraints.covariance_type == "spherical" or d == 1:
            return [robust]
        # A skewed column's tail is far out in robust units, and would get a cluster of its own.
        standard = robust - np.average(robust, axis=0, weights=weights)
        standard /= np.maximum(np.sqrt(np.average(standard**2, axis=0, weights=weights)), 1e-6)
        # Columns in one unit, such as principal components, are loud because they matter.
        found = [robust, standard, sample.standardized(X, sample.common_spread)]
        if constraints.covariance_type != "diag" and 5 * d <= min(n, 500):
            # Where size drives every column, clusters differ in the minor directions.
            correlations = (standard.T * weights) @ standard / weights.sum() + 1e-6 * np.eye(d)
            found.append(standard @ whiteners_of(correlations[None])[0].T)
        return found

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
        thin = clip(scatter, constraints.floor)[1] > constraints.flat
        spread = sample.common_spread if kind == "spherical" else sample.spread
        scatter[thin] = with_ridge(scatter[thin], 0.01 * spread**2)
        return {
            "means": np.array(means) if seeds is None else seeds,
            "covariances": clip(with_ridge(scatter, constraints.reg_covar), constraints.floor)[0],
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
            floor = constraints.floor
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
                f"covariance_type={covariance_type!r} with {checks.count(k, 'component')} on "
                f"{d:,} columns needs {k * d * d / 2**27:,.1f} GiB of memory for each set of "
                "covariances, and the limit is 1 GiB. Use covariance_type='diag', or fewer "
                "columns (by PCA, say)."
            )

    def _rows_needed(self, d: int, covariance_type: str) -> int:
        # With fewer rows than columns, any data would look flat to a full covariance.
        return 0 if covariance_type in DIAGONAL_TYPES else 2 * d

    def _check_sample(self, sample: Sample) -> None:
        faint = np.flatnonzero(sample.spread < 1 / checks.MAX_VALUE)
        if faint.size:
            raise InputError(
                f"X varies by less than 1e-100 in {checks.name_columns(faint, sample.columns)}, "
                "too little for a variance to be computed. Rescale the data."
            )

    def _flatness(self, constraints: Constraints) -> tuple[int, str]:
        sample, kind = constraints.sample, constraints.covariance_type
        n, d = sample.X.shape
        constant, cause = sample.constant_columns()
        if kind == "spherical" or "covariances" in constraints.fixed:
            return (d if constant == d and "covariances" not in constraints.fixed else 0), cause
        if kind == "diag":
            return constant, cause
        least = np.sqrt(constraints.floor + constraints.reg_covar) / sample.spread
        null_space = sample.null_space(np.maximum(least, np.sqrt(NEGLIGIBLE)))
        flat = max(constant, null_space.shape[1])
        if flat > constant and n <= d:
            cause = f"X has {d:,} columns, and needs more rows than columns, but has {n:,}"
        elif flat > constant:
            linked = np.flatnonzero(np.abs(null_space).max(axis=1) > 1e-4)
            names = checks.name_columns(linked, sample.columns)
            cause = f"{names} of X are linearly dependent (a repeated column, or a sum of others)"
        return flat, cause

    def _law(self, parameters: Parameters) -> Law:
        return normal_law(parameters["means"], self._deviations(parameters))

    def _deviations(self, parameters: Parameters) -> Array:
        return np.asarray(np.sqrt(variances_of(parameters["covariances"])))

    def _least_variances(self, parameters: Parameters) -> tuple[Array, str]:
        covariances = parameters["covariances"]
        if covariances.ndim == 2:
            return covariances.min(axis=1), "Smallest eigenvalue"
        # The inverse's largest eigenvalue keeps its digits, however unlike the columns' scales.
        roots = np.linalg.inv(np.linalg.cholesky(covariances))
        return np.linalg.norm(roots, 2, axis=(1, 2)) ** -2.0, "Smallest eigenvalue"

    def _variance_floor(self, constraints: Constraints) -> float:
        if "covariances" in constraints.fixed:
            return 0.0
        floor = float(constraints.floor.min()) if constraints.min_variance else 0.0
        return max(floor, constraints.reg_covar)

    def _needles(self, parameters: Parameters, counts: Array) -> Array:
        covariances = parameters["covariances"]
        few = few_rows(covariances.shape[1] if covariances.ndim == 3 else 1)
        needles = (counts > 0.5) & (counts < few)
        for j in np.flatnonzero(needles):
            excess = covariances[j] - NEEDLE * np.average(covariances, axis=0, weights=counts)
            needles[j] = excess.min() < 0 if excess.ndim == 1 else not is_positive_definite(excess)
        return np.asarray(needles)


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

    limited = (THINNEST * variances_of(scatter) > constraints.floor).any(axis=1)
    for j in np.flatnonzero(limited):
        if loss(old[j], scatter[j]) < loss(new[j], scatter[j]):
            new[j] = old[j]
    return new
