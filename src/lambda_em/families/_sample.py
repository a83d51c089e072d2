"""A bounded stand-in for the data, from which starts, floors and pictures are made."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import _checks
from .._typing import Array


@dataclass(frozen=True, eq=False)
class Sample:
    """Every row with a positive weight, or for large data a fixed draw of them."""

    X: Array
    weights: Array
    #: Where each row stands in the data.
    rows: Array
    columns: tuple[str, ...] | None = None

    @cached_property
    def centre(self) -> Array:
        return np.array([_median(*self._tally(column)) for column in self.X.T])

    @cached_property
    def constant(self) -> Array:
        return np.asarray((self.X == self.X[0]).all(axis=0))

    @cached_property
    def spread(self) -> Array:
        """Each column's standard deviation with wild values reined in; 1 if it is constant."""
        spread = np.ones(self.X.shape[1])
        for c in np.flatnonzero(~self.constant):
            # Summed in sorted order: on tied data, the last bit can decide which start is chosen.
            distance, weights = self._tally(np.abs(self.X[:, c] - self.centre[c]))
            typical = _median(distance[1:], weights[1:])  # The first is the centre's 0.
            squares = (np.minimum(distance, 5 * typical) / typical) ** 2
            spread[c] = typical * np.sqrt((squares * weights).sum() / weights.sum())
        return spread

    def _tally(self, values: Array) -> tuple[Array, Array]:
        """The distinct values of one column, in order, and the weight of each."""
        if (self.weights == 1).all():  # Sorting is several times quicker than finding the order.
            return np.unique(values, return_counts=True)
        distinct, slot = np.unique(values, return_inverse=True)
        return distinct, np.bincount(slot, self.weights)

    @cached_property
    def common_spread(self) -> float:
        """One spread for all columns, for a model that treats them alike."""
        varying = self.spread[~self.constant]
        return float(np.sqrt(np.mean(varying**2))) if varying.size else 1.0

    def null_space(self, least: Array) -> Array:
        """The directions (d, m), in standard units, whose spread is below `least` (d,)."""
        # Shrinking whole rows keeps their linear relations, and stops an outlier from hiding them.
        rows = np.column_stack([np.ones(len(self.X)), (self.X - self.centre) / self.spread])
        rows /= np.abs(rows).max(axis=1, keepdims=True)
        values, vectors = np.linalg.eigh(rows.T @ rows)
        vectors = vectors[:, values < 1e-12 * values[-1]]
        # Those eigenvalues have few digits left, so the rows are measured again along them.
        residuals = rows @ vectors
        variances, turn = np.linalg.eigh(residuals.T @ residuals / len(rows))
        directions = vectors[1:] @ turn
        return np.asarray(directions[:, np.sqrt(abs(variances)) < least @ np.abs(directions)])

    def constant_columns(self) -> tuple[int, str]:
        """How many columns are constant, and a clause that names them."""
        which = np.flatnonzero(self.constant)
        if not which.size:
            return 0, ""
        return which.size, f"X is constant in {_checks.name_columns(which, self.columns)}"

    def standardized(self, X: Array, spread: Array | float) -> Array:
        """Rows in units of the spread. Far tails are drawn in, so distances keep their digits."""
        return np.asarray(100 * np.arcsinh((X - self.centre) / spread / 100))


def _median(values: Array, weights: Array) -> float:
    """The lower median of sorted values, so that a weight of 2 equals a repeated row."""
    below = weights.cumsum()
    return float(values[below.searchsorted(below[-1] * (0.5 - 1e-12))])
