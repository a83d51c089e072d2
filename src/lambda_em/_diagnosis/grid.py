"""Fits over a grid of λ and k, and their scores."""

import math
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from .._common.typing import Array
from .._common.work import Work
from .._data.data import Data
from .._data.reading import read_data
from .._data.weights import doubt_about
from .._engine import scoring
from .._engine.attempts import concluded, fate_of
from .._engine.climbing import iterate
from .._engine.given import conform
from .._engine.iteration import begin
from .._engine.mixture import Mixture
from .._engine.problem import Problem, pose
from .._engine.starts import choose_start
from .._model.run import Run
from ..exceptions import InputError, LambdaEMError

HELD_OUT = 0.25
#: A cell's status for each fate of a fit, the worst first.
_STATUSES = {
    "collapsed": "collapsed",
    "emptied": "emptied",
    "not converged": "max_iter",
    "converged": "converged",
}


class Score(NamedTuple):
    held_out: float
    bic: float
    #: "converged", "max_iter", "emptied", "collapsed" or "failed": the worse of its two fits.
    status: str


class Grid:
    """A cell is fitted twice from one start: without the held-out rows, and for BIC with them."""

    def __init__(self, run: Run, lams: list[float], ks: list[int], seed: int, split: str) -> None:
        self.problem = run._problem.changed()
        self.lams, self.ks = lams, ks
        self.scores: dict[tuple[float, int], Score] = {}
        self._seed, self._first = seed, run[0].mixture
        self._starts: dict[int, Mixture] = {}
        self._runs: dict[tuple[float, int], Run] = {}
        data, weights = self.problem.data, self.problem.sample.weights
        #: Whether the weights stand for repeated rows. If not, BIC takes them to average 1.
        self.are_counts = split == "counts" or (split == "auto" and not doubt_about(data))
        repeats = (weights % 1 == 0).all() and 1 < weights.max() < 2**53
        self.splits_repeats = bool(self.are_counts and repeats and not self.problem.is_sampled)
        self._scale = 1 if self.are_counts else data.n_counted / data.total_weight
        #: The family of the fits that are scored on held-out rows, which may have unseen values.
        self.held_out_family = self.problem.settings.family._with_prior(0.5)

    def run(self, lam: float, k: int) -> Run:
        if (lam, k) not in self._runs:
            problem = self.problem.changed(lam=lam)
            self._runs[lam, k] = Run(problem, conform(problem, self._start(k)))
        return self._runs[lam, k]

    def cell_of(self, run: Run) -> tuple[float, int] | None:
        return next((cell for cell, other in self._runs.items() if other is run), None)

    def suits(self, run: Run) -> bool:
        """Whether the run has the same data, and the same settings but for λ."""
        ours, theirs = self.problem, run._problem
        same_settings = replace(theirs.settings, lam=ours.settings.lam) == ours.settings
        return theirs.data is ours.data and same_settings

    def fit(self) -> Work[None]:
        """Score the cells that are left, the cheapest first."""
        for k, lam in product(self.ks, self.lams):
            if (lam, k) not in self.scores:
                self.scores[lam, k] = yield from self._score(lam, k)

    def _score(self, lam: float, k: int) -> Work[Score]:
        (train, test), ends = self.split, []
        try:
            for problem in (train.changed(lam=lam), self._whole.changed(lam=lam)):
                state = begin(problem, start := conform(problem, self._start(k)))
                while state.status == "running":
                    state = iterate(problem, state)
                    yield
                ends.append(concluded(problem, start, state))
            part, whole = (end.mixture for end in ends)
            held_out = scoring.log_likelihood(part, test)
            size = self.problem.count_parameters(whole)
            bic = scoring.bic(whole, self.problem.data, size, self._scale)
        except LambdaEMError:
            return Score(math.nan, math.nan, "failed")
        fates = set(map(fate_of, ends))
        return Score(held_out, bic, next(_STATUSES[fate] for fate in _STATUSES if fate in fates))

    @cached_property
    def split(self) -> tuple[Problem, Data]:
        """The problem on the training rows, and the held-out rows."""
        sample, settings = self.problem.sample, self.problem.settings
        rng, weights = np.random.default_rng(self._seed), sample.weights
        held: Array
        if self.splits_repeats:
            held = rng.binomial(weights.astype(np.int64), HELD_OUT).astype(float)
        else:
            held = weights * (rng.permutation(len(weights)) < HELD_OUT * len(weights))
        if not held.any() or (held == weights).all():
            raise InputError("X has too few rows to hold some out. Add rows.")
        train, test = (
            read_data(
                sample.observed[part > 0],
                settings.family,
                self._scale * part[part > 0],
                None if sample.known is None else sample.known[part > 0],
            )
            for part in (weights - held, held)
        )
        least_k = train.known.least_k if train.known else 1
        return pose(train, replace(settings, family=self.held_out_family), least_k), test

    @cached_property
    def _whole(self) -> Problem:
        return self.problem.on_sample()

    def _start(self, k: int) -> Mixture:
        """The one start for this k, so that the cells of a row differ in λ alone."""
        train = self.split[0]
        if train.settings.fixed and k == len(self._first.weights):
            return self._first  # It holds the values that are fixed.
        if k not in self._starts:
            self.problem.check_size(k)
            train.check_size(k)
            self._starts[k] = choose_start(train, k, "kmeans", np.random.RandomState(self._seed))
        return self._starts[k]
