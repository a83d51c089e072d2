import numpy as np
from scipy.special import gammaln

from .._common.typing import Array, Parameters
from ._base import Constraints
from ._exponential_family import finite_log
from ._laws import Law, poisson_law
from ._mean_family import MeanFamily, is_count


class Poisson(MeanFamily):
    """Counts, independent across columns. `means` holds the rates."""

    discrete = True
    support = "whole numbers from 0 to 2**53"
    _marginalizes = True

    def in_support(self, X: Array) -> Array:
        return is_count(X)

    def log_base(self, X: Array) -> Array:
        return np.asarray(-gammaln(X + 1).sum(axis=1))

    def log_partition(self, eta: Array) -> Array:
        return np.asarray(np.exp(eta).sum(axis=1))

    def natural(self, mu: Array) -> Array:
        return finite_log(mu)

    def sample(self, mu: Array, n: int, rng: np.random.RandomState) -> Array:
        return rng.poisson(mu, (n, len(mu)))

    def _embed(self, X: Array, constraints: Constraints) -> Array:
        # The square root gives every rate the same variance.
        return np.asarray(100 * np.arcsinh(np.sqrt(X) / 100))

    def _law(self, parameters: Parameters) -> Law:
        return poisson_law(parameters["means"])

    def _deviations(self, parameters: Parameters) -> Array:
        return np.asarray(np.sqrt(parameters["means"]))
