"""Counts as tallies: how much of each component's mass falls on each value in each column.

No finite statistic is sufficient for a dispersion, so the M step needs the tallies themselves. Each
count below 64 has one of its own. A larger count is shared among 16 values around it, by the
weights of polynomial interpolation. The log density is smooth in the count, so it too is needed
only at those values, and loses about two of its digits by that.
"""

import math

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from scipy.sparse import csr_array

from ..._common.typing import Array

_EXACT, _ORDER = 64, 16
#: Each set of 16 values serves a range of this width in log x, and so many ranges reach 2**53.
_WIDTH, _RANGES = math.log(16), 12
_NODES = chebpts1(_ORDER)
_TO_NODES = np.linalg.inv(chebvander(_NODES, _ORDER - 1))
#: The values that have a tally.
VALUES = np.r_[
    np.arange(_EXACT),
    _EXACT * np.exp(_WIDTH * (np.arange(_RANGES)[:, None] + (1 + _NODES) / 2)).ravel(),
]


class Cells:
    """A block of rows, as shares of the first `n_values` of VALUES in each column.

    That is the product of two sparse matrices. One leads from the rows to their different pairs of
    a column and a count, and the other from those to the values.
    """

    def __init__(self, X: Array) -> None:
        (n, d), gaps = X.shape, np.isnan(X)
        cells, columns, sizes = X.ravel(), np.tile(np.arange(d), n), np.full(n, d)
        if gaps.any():
            cells, columns, sizes = X[~gaps], columns[~gaps.ravel()], d - gaps.sum(axis=1)
        counts, columns, slots = _different_pairs(cells, columns, d)
        self._pairs = _matrix(np.ones(len(slots)), slots, sizes, len(counts))
        n_small = int(counts.searchsorted(_EXACT))
        ranges, places = np.divmod(np.log(counts[n_small:] / _EXACT) / _WIDTH, 1)
        nodes = (_EXACT + _ORDER * ranges.astype(np.intp)) * d + columns[n_small:]
        self.n_values = _EXACT + _ORDER * (int(ranges[-1]) + 1 if len(ranges) else 0)
        self._d = d
        self._shares = _matrix(
            np.r_[np.ones(n_small), (chebvander(2 * places - 1, _ORDER - 1) @ _TO_NODES).ravel()],
            np.r_[
                counts[:n_small].astype(np.intp) * d + columns[:n_small],
                (nodes[:, None] + d * np.arange(_ORDER)).ravel(),
            ],
            np.where(counts < _EXACT, 1, _ORDER),
            self.n_values * d,
        )

    def totals(self, table: Array) -> Array:
        """For each row (n, k), the sum over its cells of a table (n_values, d, k)."""
        return np.asarray(self._pairs @ (self._shares @ table.reshape(-1, table.shape[2])))

    def tallies(self, plan: Array) -> Array:
        """The mass (k, d, VALUES) that a plan (k, n) puts on each value."""
        mass = self._shares.T @ (self._pairs.T @ plan.T)
        tallies = np.zeros((len(plan), self._d, len(VALUES)))
        tallies[:, :, : self.n_values] = mass.reshape(self.n_values, self._d, -1).T
        return tallies


def _different_pairs(cells: Array, columns: Array, d: int) -> tuple[Array, Array, Array]:
    """The count and the column of each pair, in order of count; and the pair of each cell."""
    if cells.max(initial=0) * d > 16 * len(cells):
        values, ranks = np.unique(cells, return_inverse=True)
    else:  # Small counts need no sorting.
        values, ranks = np.arange(cells.max(initial=0) + 1), cells.astype(np.intp)
    keys = ranks * d + columns
    occurs = np.zeros(len(values) * d, dtype=bool)
    occurs[keys] = True
    pairs, slots = np.flatnonzero(occurs), np.empty(len(occurs), dtype=np.intp)
    slots[pairs] = np.arange(len(pairs))
    return values[pairs // d], pairs % d, slots[keys]


def _matrix(entries: Array, places: Array, sizes: Array, width: int) -> csr_array:
    """A sparse matrix, from its entries row after row, and the number that each row has."""
    return csr_array((entries, places, np.r_[0, sizes.cumsum()]), (len(sizes), width))
