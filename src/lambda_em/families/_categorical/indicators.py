"""Categorical columns with many levels, whose indicators are kept as a sparse matrix.

A row has one indicator for each level of each column, and all but one a column are 0. With a few
levels a dense matrix of them is quickest. With hundreds, it is hundreds of times the table's size.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array
from sklearn.utils.extmath import randomized_svd

from ..._common.typing import Array, Parameters
from ..._data.levels import positions_among
from .._exponential_family import ExponentialFamily
from .._exponential_kernels import ExponentialKernel

#: A start is chosen in this many principal directions of the indicators.
_DIRECTIONS = 32


def are_many(sizes: Array) -> bool:
    """Whether columns with these numbers of levels need sparse indicators."""
    return bool(sizes.sum() > max(256, 16 * len(sizes)))


def sparse_indicators(X: Array, values: Sequence[Array]) -> csr_array:
    """The indicators (n, all levels) of rows, given the values that each column can take."""
    slots, n_levels = np.empty(X.shape, dtype=np.int32), 0
    for c, own in enumerate(values):
        positions = positions_among(own, X[:, c])
        slots[:, c] = np.where(positions < 0, -1, n_levels + positions)
        n_levels += len(own)
    there = slots >= 0
    row_starts = np.r_[0, there.sum(axis=1).cumsum()]
    return csr_array((np.ones(row_starts[-1]), slots[there], row_starts), (len(X), n_levels))


def principal_directions(indicators: csr_array, weights: Array) -> Array:
    """The directions (all levels, a few) that keep most of the distances between rows."""
    weighted = csr_array(indicators * np.sqrt(weights / weights.sum())[:, None])
    directions = randomized_svd(weighted, _DIRECTIONS, n_iter=4, random_state=0)[2]
    return np.ascontiguousarray(directions.T)


class SparseKernel(ExponentialKernel):
    """The features are the indicators (n, all levels), as a sparse matrix."""

    def __init__(
        self,
        family: ExponentialFamily,
        weights: Array,
        parameters: Parameters,
        values: Sequence[Array],
    ) -> None:
        super().__init__(family, weights, parameters)
        self._values = values
        self._log_chances = np.ascontiguousarray(self._coefficients[:, 1:].T)
        self.width = 2 * len(values)

    def features(self, X: Array) -> csr_array:
        return sparse_indicators(X, self._values)

    def scores(self, features: csr_array) -> Array:
        return np.ascontiguousarray((features @ self._log_chances + self._coefficients[:, 0]).T)

    def statistics(self, features: csr_array, plan: Array) -> Array:
        return np.column_stack([plan.sum(axis=1), plan @ features])
