"""The Gaussian family: its M step, its floor and its starts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._common import checks
from ..._common.causes import Cause
from ..._common.typing import Array, Parameters
from ..._data.sample import Sample
from ...exceptions import InputError
from .._appearance import Appearance
from .._auditing import Auditing
from .._collapse import THIN, Alternative, Collapse, few_rows
from .._constraints import NEGLIGIBLE, Constraints, Update
from .._distributions import Distribution, normal_distribution
from .._family import Family
from .._kernel import Kernel, Moments, averages
from .._overrides import log_density_by_kernel, warn_if_overridden
from .appearance import GaussianAppearance
from .auditing import GaussianAuditing
from .collapse import gaussian_collapses
from .floor import THINNEST, clip, is_positive_definite
from .forms import (
    DIAGONAL_TYPES,
    as_matrices,
    check_positive_definite,
    has_structure,
    inverse,
    read_covariances,
    structured,
    with_ridge,
)
from .kernels import gaussian_kernel, squares_of, variances_of, whiteners_of
from .missing import GappedGaussians, conditional_means

#: 1 GiB for one set of covariances; an iteration holds several.
MAX_COVARIANCE_CELLS = 2**27


class Gaussian(Family):
    """Real vectors, with `means` (k, d) and `covariances` (k, d, d)."""

    _parameter_names = ("means", "covariances")
    _fixable = ("weights", "means", "covariances")
    _derived_parameters = ()
    _parameters_by_column = ("means", "covariances")
    _parameters_by_pair = ("covariances",)
    _own_settings = ("covariance_type", "reg_covar")
    allows_missing = True

    def log_density(self, X: Array, parameters: Parameters) -> Array:
        return log_density_by_kernel(self, X, parameters)

    def statistics(self, X: Array, plan: Array, parameters: Parameters | None) -> Parameters:
        return {"x": plan.T @ X, "squares": (plan.T[:, None] * X.T) @ X}

    def maximize(
        self, sums: Parameters, counts: Array, parameters: Parameters | None
    ) -> Parameters:
        means = averages(sums["x"], counts)
        second = sums["squares"] / counts[:, None, None]
        return {"means": means, "covariances": second - squares_of(means, diagonal=False)}

    def count_parameters(self, parameters: Parameters) -> int:
        return self._count(parameters, frozenset(), "full")

    def sample_rows(self, parameters: Parameters, n: int, rng: np.random.RandomState) -> Array:
        mean, covariance = parameters["means"], parameters["covariances"]
        noise = rng.standard_normal((n, len(mean)))
        if covariance.ndim == 1:
            return np.asarray(mean + noise * np.sqrt(covariance))
        return np.asarray(mean + noise @ np.linalg.cholesky(covariance).T)

    @property
    def _appearance(self) -> Appearance:
        return GaussianAppearance(self)

    def _auditing(self, constraints: Constraints) -> Auditing:
        return GaussianAuditing(self, constraints)

    def _shared_parameters(self, constraints: Constraints) -> tuple[str, ...]:
        return ("covariances",) if constraints.covariance_type == "tied" else ()

    def _explain_collapses(
        self, held: dict[int, Sample], floored: Array, old: Parameters, constraints: Constraints
    ) -> dict[int, Collapse]:
        floor = self._variance_floor(constraints)
        return gaussian_collapses(held, floored, old["covariances"], constraints, floor)

    def _simpler_forms(
        self, cause: Cause, most: bool, constraints: Constraints
    ) -> list[Alternative]:
        if cause == "flat_data":
            forms = ["diag", "spherical"]
        elif most:
            forms = ["diag", "tied", "spherical"]
        else:
            forms = ["tied"] if cause == "one_point" else ["tied", "diag"]
        others = (form for form in forms if form != constraints.covariance_type)
        return [Alternative({"covariance_type": form}) for form in others]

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

    def _read_spreads(self, label: str, value: Any, form: str, k: int, d: int) -> Parameters:
        matrices = read_covariances(label, value, form, k, d)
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

    def _mixture_keywords(self, parameters: Parameters) -> dict[str, Any]:
        return {"covariance_type": "diag"} if parameters["covariances"].ndim == 2 else {}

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
            return Update.sound({"means": means, "covariances": old["covariances"]}, len(means))

        if moments.counts is not None and constraints.covariance_type == "spherical":
            scatter = scatter * moments.counts / moments.counts.mean(axis=1, keepdims=True)
        scatter = structured(scatter, moments.mass, constraints.covariance_type)
        ridge = constraints.reg_covar
        covariances = with_ridge(scatter, ridge) if ridge else scatter
        covariances, floored = clip(covariances, constraints.floor)
        if np.count_nonzero(floored) and covariances.ndim == 3:
            covariances = _no_worse(covariances, old["covariances"], scatter, constraints)
        has_no_floor = constraints.min_variance == ridge == 0
        broken = floored > 0 if has_no_floor else np.zeros(len(means), dtype=bool)
        if ridge:
            floored = np.maximum(floored, clip(scatter, np.full(means.shape[1], ridge))[1])
        return Update({"means": means, "covariances": covariances}, floored, broken)

    def _embed(self, X: Array, constraints: Constraints) -> Array:
        sample, round_ = constraints.sample, constraints.covariance_type == "spherical"
        return sample.standardized(X, sample.common_spread if round_ else sample.spread)

    def _embeddings(self, X: Array, weights: Array, constraints: Constraints) -> list[Array]:
        """Up to four scalings of the columns, since no single one suits all data."""
        sample, robust = constraints.sample, self._embed(X, constraints)
        n, d = X.shape
        if constraints.covariance_type == "spherical" or d == 1:
            return [robust]
        # A skewed column's tail is far out in robust units, and would get a cluster of its own.
        standard = robust - np.average(robust, axis=0, weights=weights)
        standard /= np.maximum(np.sqrt(np.average(standard**2, axis=0, weights=weights)), 1e-6)
        # Among columns in one unit, such as principal components, a large spread is meaningful.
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
        scatter = structured(np.array(scatters), np.array([w.sum() for _, w in groups]), kind)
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
        if not has_structure(covariances, kind):
            covariances = structured(covariances, np.ones(len(covariances)), kind)
        if "covariances" not in constraints.fixed:
            floor = constraints.floor
            # The slack leaves alone a covariance that an M phase has already put on the floor.
            if clip(covariances, floor * (1 - 1e-6))[1].any():
                covariances = clip(covariances, floor)[0]
        return {"means": parameters["means"], "covariances": covariances}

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
        warn_if_overridden(self, Gaussian)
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

    def _distribution_function(self, parameters: Parameters) -> Distribution:
        return normal_distribution(parameters["means"], self._deviations(parameters))

    def _deviations(self, parameters: Parameters) -> Array:
        return np.asarray(np.sqrt(variances_of(parameters["covariances"])))

    def _variance_floor(self, constraints: Constraints) -> float:
        if "covariances" in constraints.fixed:
            return 0.0
        floor = float(constraints.floor.min()) if constraints.min_variance else 0.0
        return max(floor, constraints.reg_covar)

    def _nearly_flat(
        self, parameters: Parameters, counts: Array, constraints: Constraints
    ) -> Array:
        covariances = parameters["covariances"]
        few = few_rows(covariances.shape[1] if covariances.ndim == 3 else 1)
        thin = (counts > 0.5) & (counts < few) & ("covariances" not in constraints.fixed)
        for j in np.flatnonzero(thin):
            excess = covariances[j] - THIN * np.average(covariances, axis=0, weights=counts)
            thin[j] = excess.min() < 0 if excess.ndim == 1 else not is_positive_definite(excess)
        return np.asarray(thin)


def _no_worse(new: Array, old: Array, scatter: Array, constraints: Constraints) -> Array:
    """For each component, the better of its new covariance and its old one.

    Clipping maximises G only at the floor itself. Where the precision of float64 set a higher
    limit, the old covariance can be the better one.
    """

    def loss(covariance: Array, target: Array) -> float:
        return float(np.linalg.slogdet(covariance)[1] + np.linalg.solve(covariance, target).trace())

    limited = (THINNEST * variances_of(scatter) > constraints.floor).any(axis=1)
    for j in np.flatnonzero(limited):
        if loss(old[j], scatter[j]) < loss(new[j], scatter[j]):
            new[j] = old[j]
    return new
