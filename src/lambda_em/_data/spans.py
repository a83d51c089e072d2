"""The columns in which a set of rows has no spread, judged by their observed cells alone."""

from typing import NamedTuple

import numpy as np

from .._common.typing import Array
from .sample import Sample


def exact_null_space(sample: Sample) -> Array:
    """Directions with a hundred-thousandth of the rows' own spread: rounding, even in float32."""
    return sample.null_space(np.full(sample.X.shape[1], 1e-5))


def linked_columns(sample: Sample) -> Array:
    """For each column, whether it takes part in an exact linear dependence."""
    return np.asarray(np.abs(exact_null_space(sample)).max(axis=1, initial=0) > 1e-4)


def observed_cells(sample: Sample) -> Array:
    return np.ones(sample.X.shape, dtype=bool) if sample.gaps is None else ~sample.gaps


def tied_columns(sample: Sample) -> Array:
    """For each column, whether it is observed, and its observed cells all have one value."""
    seen = observed_cells(sample)
    low = sample.X.min(axis=0, where=seen, initial=np.inf)
    high = sample.X.max(axis=0, where=seen, initial=-np.inf)
    # Values that differ in their last digits alone are one value.
    return np.asarray(seen.any(axis=0) & (high - low <= 1e-13 * np.maximum(abs(low), abs(high))))


def count_different(sample: Sample) -> int:
    """The number of different rows, where a gap differs from any value."""
    if sample.gaps is None:
        return sample.n_distinct
    return len(np.unique(np.where(sample.gaps, np.inf, sample.X), axis=0))


def complete_in(sample: Sample, columns: Array) -> Sample:
    """These columns of the rows that are observed in all of them."""
    rows = observed_cells(sample)[:, columns].all(axis=1)
    return Sample(sample.X[rows][:, columns], sample.weights[rows], sample.rows[rows])


class Flaw(NamedTuple):
    columns: Array
    #: Whether the rows that are observed in all of these columns are too few to span them. If
    #: not, the columns are linearly dependent among those rows.
    too_few: bool


def flaw_among_gaps(held: Sample, order: Array, whole: Sample | None) -> Flaw | None:
    """The first few columns of `order` that are not spanned by the rows observed in them all.

    Only those rows give a direction in these columns its spread, however many others there are.
    A dependence that holds in the `whole` of the data, if that is given, does not count.
    """
    # For each number of leading columns, how many rows are observed in them all.
    counts = np.logical_and.accumulate(observed_cells(held)[:, order], axis=1).sum(axis=0)
    for size in range(2, int(np.count_nonzero(counts)) + 1):
        if size < len(order) and size < counts[size - 1] == counts[size]:
            continue  # The same rows are examined with the next column too.
        columns = np.sort(order[:size])
        block = complete_in(held, columns)
        if block.n_distinct <= size:
            return Flaw(columns, too_few=True)
        usual = exact_null_space(complete_in(whole, columns)).shape[1] if whole else 0
        if exact_null_space(block).shape[1] > usual:
            # Fewer columns are observed in more rows, for which the dependence may not hold.
            linked = columns[linked_columns(block)]
            holds = linked_columns(complete_in(held, linked)).all()
            return Flaw(linked if holds else columns, too_few=False)
    return None


def is_flat_within(groups: list[Sample], flat: int) -> bool:
    """Whether rows, each measured from its own group, lack spread in over `flat` directions."""
    X = np.concatenate([group.X - group.X[0] for group in groups])
    pooled = Sample(X, np.ones(len(X)), np.arange(len(X)))
    return bool(exact_null_space(pooled).shape[1] > flat)
