import numpy as np
from scipy.special import comb, gammaln

from .._common.typing import Array, Parameters
from ._base import Constraints, Moments
from ._exponential_family import finite_log
from ._mean_family import MeanFamily, is_count
from ._sample import Sample
from ._smoothed import Smoothed


class Multinomial(MeanFamily, Smoothed):
    """Counts over categories, given each row's total, which may differ from row to row.

    `means` holds mean counts. Divide a row of it by its sum for the probabilities.
    """

    support = "whole numbers from 0 to 2**53"

    def in_support(self, X: Array) -> Array:
        return is_count(X)

    def log_base(self, X: Array) -> Array:
        return np.asarray(gammaln(X.sum(axis=1) + 1) - gammaln(X + 1).sum(axis=1))

    def log_partition(self, eta: Array) -> Array:
        return np.zeros(len(eta))

    def natural(self, mu: Array) -> Array:
        return finite_log(_shares(mu))

    def sample(self, mu: Array, n: int, rng: np.random.RandomState) -> Array:
        return rng.multinomial(round(mu.sum()), _shares(mu), n)

    def _chances(self, parameters: Parameters) -> Array:
        return _shares(parameters["means"])

    def _choices(self, chances: Array) -> int:
        return int(chances.shape[1])

    def _outcomes(self, X: Array) -> Array:
        return np.asarray(X > 0)

    def _best_means(self, moments: Moments, constraints: Constraints) -> Array:
        if not (pseudo := self._pseudo_mass(constraints)):
            return moments.means
        shares = _shares(moments.mass[:, None] * moments.means + pseudo)
        return np.asarray(shares * moments.means.sum(axis=1, keepdims=True))

    def _embed(self, X: Array, constraints: Constraints) -> Array:
        return np.asarray(np.sqrt(_shares(X)))

    def _free_probabilities(self, sample: Sample) -> float:
        # Rows with smaller totals tell nothing that those with the largest do not.
        d = sample.X.shape[1]
        return float(np.round(comb(sample.X.sum(axis=1).max() + d - 1, d - 1))) - 1

    def _count(self, parameters: Parameters, fixed: frozenset[str], covariance_type: str) -> int:
        k, d = parameters["means"].shape
        return 0 if "means" in fixed else int(k * (d - 1))


def _shares(counts: Array) -> Array:
    """Rows scaled to sum to 1; a row of zeros becomes uniform."""
    counts = counts + (counts.sum(axis=-1, keepdims=True) == 0)
    return np.asarray(counts / counts.sum(axis=-1, keepdims=True))
