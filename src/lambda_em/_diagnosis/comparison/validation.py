"""Cross-validation: every model fitted without each fold of the rows, and scored on that fold."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ..._common.typing import Array
from ..._data.repeats import Repeats, folds_of
from ..._engine import scoring
from ..._engine.problem import Problem
from ...exceptions import InputError
from .contest import Candidate
from .grid import Grid, on_rows

N_FOLDS = 5
#: A held-out row may have a value that no fitted row had, which this keeps from ruling it out.
PSEUDO_COUNT = 0.5

#: A model's place among those compared, and its number of components.
Cell = tuple[int, int]


class HeldOut(NamedTuple):
    #: The mean log-likelihood of a held-out row.
    mean: float = math.nan
    #: The standard error of that mean's difference from the highest one.
    error: float = math.nan


class Validation:
    """Each fold has starts of its own, since one from a fit to all rows would have seen them."""

    def __init__(
        self,
        problems: Sequence[Problem],
        repeats: Repeats,
        seed: int,
        grid_for: Callable[[Sequence[Problem], float], Grid],
    ) -> None:
        """`problems` hold their samples alone. `grid_for` takes some, and their share of those."""
        self._problems, self._groups = problems, repeats.groups
        sample = self._sample = problems[0].sample
        folds = folds_of(sample.weights, repeats, N_FOLDS, np.random.default_rng(seed))
        self.folds: Array = folds[folds.any(axis=1)]
        if len(self.folds) < 2:
            raise InputError("X has too few different rows to hold some out. Add rows.")
        smoothed = [p.changed(family=p.settings.family._with_prior(PSEUDO_COUNT)) for p in problems]
        self.grids = []
        for weights in sample.weights - self.folds:
            rows = np.flatnonzero(weights)
            kept = on_rows(smoothed, rows, weights[rows], problems[0].data.known_at(rows))
            self.grids.append(grid_for(kept, weights.sum() / sample.weights.sum()))
        self._scored: dict[Cell, tuple[object, Array]] = {}

    def scores(self, cells: Sequence[Cell]) -> dict[Cell, HeldOut]:
        """For those of the cells that have a sound fit in every fold."""
        by_row = {cell: own for cell in cells if (own := self._by_row(cell)) is not None}
        weights = self._sample.weights
        means = {cell: float(np.average(own, weights=weights)) for cell, own in by_row.items()}
        highest = by_row[max(means, key=means.__getitem__)] if means else np.zeros(0)
        return {cell: HeldOut(means[cell], self._error(by_row[cell] - highest)) for cell in means}

    def _error(self, values: Array) -> float:
        weights = self._sample.weights
        deviations = values - np.average(values, weights=weights)
        if self._groups is None:
            return float(np.sqrt(weights @ deviations**2) / weights.sum())
        sums = np.bincount(self._groups, weights * deviations)
        return float(np.linalg.norm(sums) / weights.sum())

    def _by_row(self, cell: Cell) -> Array | None:
        """Each row's log-likelihood (n,) under the fits that did not see it."""
        (model, k), sample = cell, self._problems[cell[0]].sample
        fits = [grid.contest.fits.get(Candidate(grid.problems[model], k)) for grid in self.grids]
        mixtures = [fit.mixture for fit in fits if fit and fit.is_sound and fit.mixture]
        if len(mixtures) < len(fits):
            return None
        if cell not in self._scored or self._scored[cell][0] != fits:
            totals = np.zeros(len(sample.X))
            for mixture, held in zip(mixtures, self.folds, strict=True):
                rows = np.flatnonzero(held)
                scores = scoring.log_densities(mixture, sample.observed[rows])
                if sample.known is not None:  # A known row has the score of its own component.
                    known = sample.known[rows, None]
                    scores[(known >= 0) & (known != np.arange(scores.shape[1]))] = -np.inf
                totals[rows] += held[rows] * logsumexp(scores, axis=1)
            self._scored[cell] = fits, totals / sample.weights
        return self._scored[cell][1]
