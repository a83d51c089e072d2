import numpy as np

from .._typing import Array, Parameters
from ._base import Constraints
from ._mean_family import MeanFamily, finite_log


class Bernoulli(MeanFamily):
    """Zeros and ones, independent across columns. `means` holds the chance of a 1."""

    discrete = True
    support = "0 and 1"
    _largest_mean = 1.0

    def in_support(self, X: Array) -> Array:
        return np.asarray((X == 0) | (X == 1))

    def log_base(self, X: Array) -> Array:
        return np.zeros(len(X))

    def log_partition(self, eta: Array) -> Array:
        return np.asarray(np.logaddexp(0, eta).sum(axis=1))

    def natural(self, mu: Array) -> Array:
        return np.asarray(finite_log(mu) - finite_log(1 - mu))

    def sample(self, mu: Array, n: int, rng: np.random.RandomState) -> Array:
        return rng.binomial(1, mu, (n, len(mu)))

    def _embed(self, X: Array, constraints: Constraints) -> Array:
        return X

    def _off_the_edge(self, means: Array, overall: Array) -> Array:
        return np.asarray(np.minimum(0.75 * means + 0.25 * overall, 1))

    def _deviations(self, parameters: Parameters) -> Array:
        return np.asarray(np.sqrt(parameters["means"] * (1 - parameters["means"])))
