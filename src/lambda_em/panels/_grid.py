"""Fits over a grid of λ and k, and their scores."""

import math
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from .._core.attempts import attempt
from .._core.data import Data, read_data
from .._core.mixture import Mixture
from .._core.problem import Problem, pose
from .._core.starts import choose_start, conform
from .._run import Run
from .._typing import Array
from ..exceptions import InputError, LambdaEMError
from ._rows import is_sampled, on_sample

HELD_OUT = 0.25


class Score(NamedTuple):
    held_out: float
    bic: float
    #: "converged", "max_iter", "collapsed" or "failed": the worse of the cell's two fits.
    status: str


class Grid:
    """A cell is fitted twice from one start: without the held-out rows, and for BIC with them."""

    def __init__(self, run: Run, lams: list[float], ks: list[int], seed: int) -> None:
        self.problem = replace(run._problem, prior_bound=None)
        self.lams, self.ks = lams, ks
        self.scores: dict[tuple[float, int], Score] = {}
        self._seed, self._first = seed, run._at(0).mixture
        self._starts: dict[int, Mixture] = {}
        self._runs: dict[tuple[float, int], Run] = {}

    def run(self, lam: float, k: int) -> Run:
        if (lam, k) not in self._runs:
            problem = _at(self.problem, lam)
            self._runs[lam, k] = Run(problem, conform(problem, self._start(k)))
        return self._runs[lam, k]

    def cell_of(self, run: Run) -> tuple[float, int] | None:
        return next((cell for cell, other in self._runs.items() if other is run), None)

    def suits(self, run: Run) -> bool:
        """Whether the run has the same data, and the same settings but for λ."""
        ours, theirs = self.problem, run._problem
        same_settings = replace(theirs.settings, lam=ours.settings.lam) == ours.settings
        return theirs.data is ours.data and same_settings

    def fit_one(self) -> bool:
        """Score the next cell, the cheapest first. False if none was left."""
        for k, lam in product(self.ks, self.lams):
            if (lam, k) not in self.scores:
                self.scores[lam, k] = self.score(lam, k)
                return True
        return False

    def score(self, lam: float, k: int) -> Score:
        failed, (train, test) = Score(math.nan, math.nan, "failed"), self.split
        data, settings = self.problem.data, self.problem.settings
        try:
            part, whole = (
                attempt(_at(problem, lam), conform(problem, self._start(k)))
                for problem in (train, self._whole)
            )
            if part.error or whole.error:
                return failed
            held_out, likelihood = part.mixture._score(test), whole.mixture._score(data)
        except LambdaEMError:
            return failed
        n, size = data.total_weight, whole.mixture._count(settings.fixed, settings.covariance_type)
        status = "converged" if part.converged and whole.converged else "max_iter"
        status = "collapsed" if part.collapsed or whole.collapsed else status
        return Score(held_out, size * math.log(n) - 2 * n * likelihood, status)

    @cached_property
    def split(self) -> tuple[Problem, Data]:
        """The problem on the training rows, and the held-out rows."""
        sample, settings = self.problem.sample, self.problem.settings
        rng, weights = np.random.default_rng(self._seed), sample.weights
        repeats = (weights % 1 == 0).all() and 1 < weights.max() < 2**53
        held: Array
        if repeats and not is_sampled(self.problem):  # Counts are split as the repeats would be.
            held = rng.binomial(weights.astype(np.int64), HELD_OUT).astype(float)
        else:
            held = weights * (rng.permutation(len(weights)) < HELD_OUT * len(weights))
        if not held.any() or (held == weights).all():
            raise InputError("X has too few rows to hold some out. Add rows.")
        train, test = (
            read_data(sample.X[part > 0], settings.family, part[part > 0])
            for part in (weights - held, held)
        )
        return pose(train, settings, 1), test

    @cached_property
    def _whole(self) -> Problem:
        return on_sample(self.problem)

    def _start(self, k: int) -> Mixture:
        """One for each k, so that a row of the grid differs in λ alone."""
        train = self.split[0]
        if train.settings.fixed and k == len(self._first.weights):
            return self._first  # It holds the values that are fixed.
        if k not in self._starts:
            train.check_size(k)
            self._starts[k] = choose_start(train, k, "kmeans", np.random.RandomState(self._seed))
        return self._starts[k]


def _at(problem: Problem, lam: float) -> Problem:
    return replace(problem, settings=problem.settings.changed(lam=lam))
