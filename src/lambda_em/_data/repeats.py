"""Rows that repeat: how much evidence they hold, and how to hold some of them out."""

from typing import NamedTuple

import numpy as np

from .._common.typing import Array
from .sample import Sample
from .weights import fills_a_grid

#: Copies matter once the rows are worth less than this share of as many independent ones.
_WORTH = 0.75


class Repeats(NamedTuple):
    #: For each row of the sample, the number of the group that stays together when rows are held
    #: out; or None if a weight stands for independent observations, which may be parted.
    groups: Array | None
    #: The number of independent rows that the sample is worth.
    n_independent: float
    #: Whether rows are copies of each other, more often than rounding explains.
    has_copies: bool = False


def repeats_in(sample: Sample, is_discrete: Array, weights_are_counts: bool) -> Repeats:
    """`is_discrete` (d,) marks the columns in which equal values are natural."""
    weights, measured = sample.weights, sample.observed[:, ~is_discrete]
    if measured.size:
        keys = np.nan_to_num(sample.observed, nan=np.inf)
        _, first, groups = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        sizes = np.bincount(groups := groups.ravel(), weights)
        # One heap of equal rows, such as zeros, leaves the other rows worth what they were.
        worth = _effective_size(np.minimum(sizes, np.quantile(sizes, 0.95)))
        if not fills_a_grid(measured[first]):
            nominal = weights.sum() if weights_are_counts else len(weights)
            has_copies = worth < _WORTH * _effective_size(weights)
            return Repeats(groups, worth if worth < _WORTH * nominal else nominal, has_copies)
    if weights_are_counts and (weights % 1 == 0).all() and 1 < weights.max() < 2**53:
        return Repeats(None, float(weights.sum()))
    return Repeats(np.arange(len(weights)), _effective_size(weights))


def _effective_size(weights: Array) -> float:
    """Kish's effective sample size."""
    relative = weights / weights.max()
    return float(relative.sum() ** 2 / (relative @ relative))


def folds_of(weights: Array, repeats: Repeats, n_folds: int, rng: np.random.Generator) -> Array:
    """The weight (n_folds, n) that each fold holds out of each row."""
    if repeats.groups is None:
        return rng.multinomial(weights.astype(np.int64), [1 / n_folds] * n_folds).T.astype(float)
    fold = rng.permutation(repeats.groups.max() + 1)[repeats.groups] % n_folds
    return np.asarray(weights * (fold == np.arange(n_folds)[:, None]))
