"""Rows that a spreadsheet added: the total of the others, which is no observation."""

import numpy as np

from .._common.quiet import quietly
from .._common.typing import Array

#: A total may be off by this share of itself, because its terms were rounded.
_ROUNDING = 1e-3
#: Fewer terms than this add up to another cell by chance too often: at an end, and elsewhere.
_TERMS_AT_END, _TERMS_WITHIN = 4, 10
#: A wide table is judged by about this many of its columns.
_LOOKED_AT = 30


def total_rows(X: Array) -> dict[int, str]:
    """Each row that is the total of the rows "above" or "below" it, with that word."""
    X = X[:, :: X.shape[1] // _LOOKED_AT + 1]
    above = dict.fromkeys(_totals_of_earlier(X).tolist(), "above")
    below = dict.fromkeys((len(X) - 1 - _totals_of_earlier(X[::-1])).tolist(), "below")
    return below | above


@quietly
def _totals_of_earlier(X: Array) -> Array:
    n = len(X)
    least_terms = np.r_[np.full(n - 1, _TERMS_WITHIN), _TERMS_AT_END]
    matches, tested = np.zeros(n, dtype=int), np.zeros(n, dtype=int)
    for column in X.T:
        cells = np.nan_to_num(column)
        sums = np.r_[0, cells.cumsum()[:-1]]
        n_terms = np.r_[0, (cells != 0).cumsum()[:-1]]
        testable = (n_terms >= least_terms) & (cells != 0)
        # Terms of both signs can cancel, and leave a sum that is like any other cell.
        stands_out = np.abs(cells) > np.r_[0, np.maximum.accumulate(np.abs(cells))[:-1]]
        error = np.abs(cells - sums)
        exact = (error <= 1e-9 * np.abs(cells)) & (cells % 1 != 0)
        matches += testable & (exact | (stands_out & (error <= _ROUNDING * np.abs(cells))))
        tested += testable
    # A column of years or of means has no total, so half of them will do. Within the table, where
    # there are many rows to try, one column alone could match by chance.
    least_matches = np.r_[np.full(n - 1, 2), 1]
    return np.flatnonzero((matches >= least_matches) & (2 * matches >= tested))
