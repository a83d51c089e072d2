"""Algorithm 1 of the paper for any density h(x) exp(η·T(x) - A(η))."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from .._common import checks
from .._common.quiet import quietly
from .._common.typing import Array, Parameters
from ..exceptions import InputError
from ._base import EPS, Constraints, Family, Kernel, Moments, Update, averages
from ._sample import Sample


class ExponentialFamily(Family):
    """A family with the density h(x) exp(η·T(x) - A(η)).

    Define `statistic`, `log_base`, `log_partition` and `natural`. Optionally define `in_support`,
    `mean` and `sample`, and set `support` and `discrete`. A mixture of your family has the
    parameters `means`, the mean of x, and `moments`, the mean of T(x).
    """

    _parameter_names: ClassVar[tuple[str, ...]] = ("means", "moments")
    _fixable: ClassVar[tuple[str, ...]] = ("weights",)

    @abstractmethod
    def statistic(self, X: Array) -> Array:
        """T(x): from (n, d) to (n, p)."""

    @abstractmethod
    def log_base(self, X: Array) -> Array:
        """log h(x): from (n, d) to (n,)."""

    @abstractmethod
    def log_partition(self, eta: Array) -> Array:
        """A(η): from (k, p) to (k,)."""

    @abstractmethod
    def natural(self, mu: Array) -> Array:
        """η from μ, the mean of T(x): from (k, p) to (k, p)."""

    def mean(self, mu: Array) -> Array | None:
        """The mean of x from μ: (k, p) to (k, d). By default, that of each component's rows."""
        return None

    def sample(self, mu: Array, n: int, rng: np.random.RandomState) -> Array:
        """n rows (n, d) from the component with the mean parameter μ (p,)."""
        raise InputError(f"{self!r} cannot be sampled. Give it a method sample(mu, n, rng).")

    def _mu(self, parameters: Parameters) -> Array:
        return parameters["moments"]

    def _eta(self, parameters: Parameters) -> Array:
        mu = self._mu(parameters)
        return _returned(self, "natural", self.natural(mu), mu.shape)

    def _partition(self, eta: Array) -> Array:
        return _returned(self, "log_partition", self.log_partition(eta), (len(eta),))

    def _parameters_of(self, mu: Array, fallback_means: Array) -> Parameters:
        means = self.mean(mu)
        means = fallback_means if means is None else means
        return {"means": _returned(self, "mean", means, fallback_means.shape), "moments": mu}

    def _conform(self, parameters: Parameters, constraints: Constraints) -> Parameters:
        if "moments" not in parameters:
            return parameters
        shape = len(parameters["means"]), self._statistic(constraints.sample.X[:1]).shape[1]
        mu = checks.array("moments", parameters["moments"], shape)
        return self._parameters_of(mu, parameters["means"])

    def _read(self, name: str, value: Any, k: int, d: int, label: str) -> Array:
        if name != "moments":
            return checks.array(label, value, (k, d))
        moments = checks.array(label, value)
        if moments.ndim != 2 or len(moments) != k:
            raise InputError(f"{label} must have the shape ({k}, p), but it has {moments.shape}.")
        return moments

    def _is_valid(self, parameters: Parameters) -> bool:
        # Nothing tells which moments a user's own family can have.
        return "moments" not in parameters and super()._is_valid(parameters)

    def _allow(
        self, proposed: Parameters, plain: Parameters, constraints: Constraints
    ) -> Parameters | None:
        if "moments" not in proposed:
            return super()._allow(proposed, plain, constraints)
        try:  # Any finite η and A(η) make a density, whatever μ they came from.
            allowed = self._parameters_of(proposed["moments"], proposed["means"])
            return allowed if self._usable(allowed).all() else None
        except (ArithmeticError, ValueError):
            return None

    def _usable(self, parameters: Parameters) -> Array:
        eta = self._eta(parameters)
        return np.asarray(np.isfinite(eta.sum(axis=1) + self._partition(eta)))

    def _kernel(self, weights: Array, parameters: Parameters) -> Kernel:
        return _Kernel(self, weights, parameters)

    def _gapped_kernel(self, weights: Array, parameters: Parameters) -> Kernel:
        return _GappedKernel(self, weights, parameters)

    def _log_prior(self, parameters: Parameters) -> float:
        return 0.0

    @quietly
    def _update(self, moments: Moments, old: Parameters, constraints: Constraints) -> Update:
        parameters = self._parameters_of(moments.higher, moments.means)
        usable = self._usable(parameters)
        return Update(parameters, np.zeros(len(usable), dtype=int), ~usable)

    def _embed(self, X: Array, constraints: Constraints) -> Array:
        sample = constraints.sample
        statistics = Sample(self._statistic(sample.X), sample.weights, sample.rows)
        return statistics.standardized(self._statistic(X), statistics.spread)

    def _start(
        self, groups: Sequence[tuple[Array, Array]], seeds: Array | None, constraints: Constraints
    ) -> Parameters:
        sample = constraints.sample
        own, overall = self._moments(groups), self._moments([(sample.X, sample.weights)])
        # A share of the whole data keeps a small group away from the edge of the parameter space.
        blended = Moments(*(0.95 * a + 0.05 * b for a, b in zip(own[:3], overall[:3], strict=True)))
        return self._update(blended, {}, constraints).parameters

    def _moments(self, groups: Sequence[tuple[Array, Array]]) -> Moments:
        return Moments(
            np.array([w.sum() for _, w in groups]),
            np.array([np.average(X, axis=0, weights=w) for X, w in groups]),
            np.array([np.average(self._statistic(X), axis=0, weights=w) for X, w in groups]),
        )

    def _statistic(self, X: Array) -> Array:
        T = np.asarray(self.statistic(X), dtype=np.float64)
        return _returned(self, "statistic", T, (len(X), T.shape[-1] if T.ndim > 1 else 1))

    def _draw(self, parameters: Parameters, j: int, n: int, rng: np.random.RandomState) -> Array:
        rows = self.sample(self._mu(parameters)[j], n, rng)
        return _returned(self, "sample", rows, (n, parameters["means"].shape[1]))

    def _count(self, parameters: Parameters, fixed: frozenset[str], covariance_type: str) -> int:
        return self._mu(parameters).size - (parameters["means"].size if "means" in fixed else 0)


def finite_log(p: Array) -> Array:
    """log p with log 0 = -708, so that 0 · log 0 is 0 inside a matrix product."""
    return np.asarray(np.log(np.maximum(p, np.finfo(np.float64).tiny)))


def _returned(family: Family, method: str, value: Any, shape: tuple[int, ...]) -> Array:
    """What a user's method returned, checked: broadcasting would hide a wrong shape."""
    result = np.asarray(value, dtype=np.float64)
    if result.squeeze().shape != tuple(size for size in shape if size != 1):
        raise InputError(
            f"{type(family).__name__}.{method} must return the shape {shape}, "
            f"but it returned {result.shape}."
        )
    return result.reshape(shape)


class _Kernel(Kernel):
    """The features are 1, T(x) and, if T(x) does not begin with it, x."""

    def __init__(self, family: ExponentialFamily, weights: Array, parameters: Parameters) -> None:
        eta = family._eta(parameters)
        partition = family._partition(eta)
        self._family = family
        self._d, self._p = parameters["means"].shape[1], eta.shape[1]
        self._appends_x = "moments" in parameters
        self._coefficients = np.column_stack([np.log(weights) - partition, eta])
        self.width = 1 + self._p + self._d
        terms = np.abs(eta * family._mu(parameters)).sum(axis=1) + np.abs(partition)
        self.rounding = 16 * EPS * (1 + float(weights @ terms))
        self.log_prior = family._log_prior(parameters)

    def features(self, X: Array) -> Array:
        parts = [np.ones((1, len(X))), self._family._statistic(X).T]
        return np.concatenate([*parts, X.T] if self._appends_x else parts)

    def scores(self, features: Array) -> Array:
        return np.asarray(self._coefficients @ features[: 1 + self._p])

    def log_base(self, X: Array) -> Array:
        base = self._family.log_base(X)
        if np.ndim(base) == 0:
            return np.full(len(X), base)
        return _returned(self._family, "log_base", base, (len(X),))

    def statistics(self, features: Array, plan: Array) -> Array:
        return np.asarray(plan @ features.T)

    def moments(self, statistics: Array) -> Moments:
        mass = statistics[:, 0]
        mean = averages(statistics[:, 1:], mass)
        x = mean[:, self._p :] if self._appends_x else mean[:, : self._d]
        return Moments(mass, x, mean[:, : self._p])

    def mean_scores(self, moments: Moments) -> Array | None:
        eta = self._coefficients[:, 1:]
        return np.asarray(self._coefficients[:, 0] + np.vecdot(eta, moments.higher))


class _GappedKernel(_Kernel):
    """For independent columns, where T(x) is x and then, if any, other functions of each column.

    The features are 1, T(x) with 0 in the gaps, and whether each cell is there.
    """

    def __init__(self, family: ExponentialFamily, weights: Array, parameters: Parameters) -> None:
        super().__init__(family, weights, parameters)
        eta, self._old = family._eta(parameters), family._mu(parameters)
        by_column = eta.reshape(len(eta), -1, self._d).mT.reshape(len(eta) * self._d, -1)
        partitions = family._partition(by_column).reshape(len(eta), self._d)
        self._coefficients = np.column_stack([np.log(weights), eta, -partitions])

    def features(self, X: Array) -> Array:
        there = ~np.isnan(X.T)
        T = self._family._statistic(_filled(X)).T * np.tile(there, (self._p // self._d, 1))
        return np.concatenate([np.ones((1, len(X))), T, there])

    def scores(self, features: Array) -> Array:
        return np.asarray(self._coefficients @ features)

    def log_base(self, X: Array) -> Array:
        return super().log_base(_filled(X))

    def moments(self, statistics: Array) -> Moments:
        sums, counts = statistics[:, 1 : 1 + self._p], statistics[:, 1 + self._p :]
        divisors = np.tile(counts, self._p // self._d)
        # A component keeps what it had in a column that its rows all lack.
        mean = np.divide(sums, divisors, out=self._old.copy(), where=divisors > 1e-250)
        return Moments(statistics[:, 0], mean[:, : self._d], mean, counts)

    def mean_scores(self, moments: Moments) -> None:
        return None


def _filled(X: Array) -> Array:
    """With 1, which each such family can produce, and at which its log h is 0."""
    return np.where(np.isnan(X), 1, X)
