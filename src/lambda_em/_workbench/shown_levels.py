"""The levels that get a bar on the stage. Thousands of bars can be neither read nor sent."""

from typing import Any, NamedTuple

import numpy as np

from .._common.typing import Array
from ..families._categorical import Levels, values_of
from ..families._indicators import positions_among
from ..families._sample import Sample

#: With more levels than this in all, each column has at most so many bars.
_MOST_LEVELS, _MOST_BARS = 1000, 20


class ShownLevels(NamedTuple):
    #: For each column, the names of its bars.
    names: Levels
    #: For each of the family's levels, column after column, the bar that it belongs to.
    bars: Array

    def chances(self, probabilities: Array) -> Array:
        """The height (k, bars) of each bar."""
        return np.array([np.bincount(self.bars, own) for own in probabilities])


def shown_levels(levels: Levels, sample: Sample) -> ShownLevels:
    """All of them; or each column's commonest, and one bar for the rest of that column."""
    too_many = sum(map(len, levels)) > _MOST_LEVELS
    names: list[tuple[Any, ...]] = []
    bars, first = [], 0
    for own, cells in zip(levels, sample.X.T, strict=True):
        kept = np.arange(len(own))
        if too_many and len(own) > _MOST_BARS:
            counts = np.bincount(positions_among(values_of(own), cells), sample.weights, len(own))
            kept = np.sort(np.argsort(-counts, kind="stable")[: _MOST_BARS - 1])
        rest = [f"({len(own) - len(kept):,} others)"] if len(kept) < len(own) else []
        names.append((*(own[i] for i in kept), *rest))
        bar = np.full(len(own), len(kept))
        bar[kept] = np.arange(len(kept))
        bars.append(first + bar)
        first += len(names[-1])
    return ShownLevels(tuple(names), np.concatenate(bars))
