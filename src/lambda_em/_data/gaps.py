"""Whether the rows that lack a column are like the rows that have it."""

import numpy as np
from scipy import stats

from .._common.typing import Array

#: The rows are grouped by the quantiles of each of so many columns, into at most so many groups.
_MOST_COLUMNS, _MOST_GROUPS = 100, 20
#: The chance that gaps which fall at random are taken for selective ones.
_LEVEL = 0.01


def are_selective(X: Array, gaps: Array) -> Array:
    """For each column (d,), whether its gaps (n, d) depend on the values in another column.

    EM allows for such gaps, but the values that are left then have another distribution than the
    model's. The test is Pearson's, of the share of gaps in each group of rows.
    """
    which, result = np.flatnonzero(gaps.any(axis=0)), np.zeros(X.shape[1], dtype=bool)
    others = range(min(X.shape[1], _MOST_COLUMNS))
    for c in others:
        values, lacks = X[~gaps[:, c], c], gaps[~gaps[:, c]][:, which].astype(float)
        n_groups = min(len(values) // 20, _MOST_GROUPS)
        if n_groups < 2:
            continue
        edges = np.unique(np.quantile(values, np.arange(1, n_groups) / n_groups))
        groups = edges.searchsorted(values)
        members = 1.0 * (groups == np.unique(groups)[:, None])
        share, sizes = lacks.mean(axis=0), members.sum(axis=1, keepdims=True)
        squares = ((members @ lacks - sizes * share) ** 2 / sizes).sum(axis=0)
        limit = stats.chi2.isf(_LEVEL / len(others), max(len(members) - 1, 1))
        result[which] |= squares > limit * share * (1 - share) + 1e-9
    return result
