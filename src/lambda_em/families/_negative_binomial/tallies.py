"""Counts as tallies: how much of each component's mass falls on each value in each column.

No finite statistic is sufficient for a dispersion, so the M step needs the tallies themselves. Each
count below 64 has one of its own. A larger count is shared among 16 values around it, by the
weights of polynomial interpolation. The log density is smooth in the count, so it too is needed
only at those values, and loses about two of its digits by that.
"""

import math
from itertools import pairwise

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

    A sparse matrix leads from the rows to pairs of a column and a count. The pairs are sorted so
    that those of one column and one range of counts are shared out by one dense product.
    """

    def __init__(self, X: Array) -> None:
        (n, d), gaps = X.shape, np.isnan(X)
        cells, columns, sizes = X.ravel(), np.tile(np.arange(d), n), np.full(n, d)
        if gaps.any():
            cells, columns, sizes = X[~gaps], columns[~gaps.ravel()], d - gaps.sum(axis=1)
        counts, columns, slots = _pairs(cells, columns, d)
        logs = np.log(np.maximum(counts, _EXACT - 1) / _EXACT) / _WIDTH
        ranges = np.floor(logs)  # That of a small count is −1.
        groups = np.where(ranges < 0, 0, 1 + ranges * d + columns)
        order = groups.astype(np.min_scalar_type(1 + _RANGES * d)).argsort(kind="stable")
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        entries = np.ones(len(slots)), places[slots], np.r_[0, sizes.cumsum()]
        self._d, self._rows = d, csr_array(entries, (n, len(counts)))
        self.n_values = _EXACT + _ORDER * (int(ranges.max(initial=-1)) + 1)

        ends = np.bincount(groups.astype(np.intp), minlength=1).cumsum()
        small = order[: ends[0]]
        self._small = counts[small].astype(np.intp), columns[small]
        basis = _chebyshev(2 * (logs - ranges)[order[ends[0] :]] - 1)
        #: For each group of large counts: its pairs, its values and column, and its polynomials.
        self._large = [
            (slice(first, last), _nodes(group, d), basis[:, first - ends[0] : last - ends[0]])
            for group, (first, last) in enumerate(pairwise(ends.tolist()))
            if last > first
        ]

    def totals(self, table: Array) -> Array:
        """For each row (n, k), the sum over its cells of a table (n_values, d, k)."""
        of_pairs = np.empty((self._rows.shape[1], table.shape[2]))
        of_pairs[: len(self._small[0])] = table[self._small]
        for pairs, nodes, basis in self._large:
            np.matmul(basis.T, _TO_NODES @ table[nodes], out=of_pairs[pairs])
        return np.asarray(self._rows @ of_pairs)

    def tallies(self, plan: Array) -> Array:
        """The mass (k, d, VALUES) that a plan (k, n) puts on each value."""
        mass, tallies = self._rows.T @ plan.T, np.zeros((len(VALUES), self._d, len(plan)))
        np.add.at(tallies, self._small, mass[: len(self._small[0])])
        for pairs, nodes, basis in self._large:
            tallies[nodes] = _TO_NODES.T @ (basis @ mass[pairs])
        return tallies.T


def _pairs(cells: Array, columns: Array, d: int) -> tuple[Array, Array, Array]:
    """The count and the column of each pair, and the pair of each cell.

    Equal cells are one pair, unless the counts are so large that few would be equal.
    """
    size = (int(cells.max(initial=0)) + 1) * d
    if size > 16 * len(cells):
        return cells, columns, np.arange(len(cells))
    keys, occurs = cells.astype(np.intp) * d + columns, np.zeros(size, dtype=bool)
    occurs[keys] = True
    pairs, slots = np.flatnonzero(occurs), np.empty(size, dtype=np.intp)
    slots[pairs] = np.arange(len(pairs))
    return pairs // d, pairs % d, slots[keys]


def _nodes(group: int, d: int) -> tuple[slice, int]:
    """The values of a group's range, and its column."""
    first = _EXACT + _ORDER * (group // d)
    return slice(first, first + _ORDER), group % d


def _chebyshev(x: Array) -> Array:
    """The Chebyshev polynomials (16, m) at m places. This is NumPy's `chebvander`, in place."""
    basis, twice = np.empty((_ORDER, len(x))), 2 * x
    basis[0], basis[1] = 1, x
    for i in range(2, _ORDER):
        np.multiply(twice, basis[i - 1], out=basis[i])
        basis[i] -= basis[i - 2]
    return basis
