"""The starts of a fit: what became of each, and a run from any of them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._common.typing import Array
from .._engine import scoring
from .._engine.attempts import Attempt, best, fate_of
from .._engine.given import conform
from .._engine.mixture import Mixture
from .._engine.problem import Problem
from .._model.fitting import run_of
from .._model.from_run import attempt_of
from .._model.replay import Opened
from .._model.run import Run
from .findings.local_optimum import GAIN

#: Two fits are one if less than this share of the mass is in another component, on so many rows.
_MOVED, _ROWS_COMPARED = 0.02, 2000


class Start(NamedTuple):
    mixture: Mixture
    end: Mixture
    #: B at each E phase.
    bounds: tuple[float, ...]
    #: "converged", "not converged", "emptied", "collapsed" or "failed".
    fate: str


class StartsOfFit:
    def __init__(self, opened: Opened, on_show: Run) -> None:
        problem, shown, attempts = opened.run._problem, on_show._problem, opened.attempts
        # The winner's run may have taken up λ where another start's ended.
        problem = replace(
            problem, settings=problem.settings.changed(lam=problem.settings.lam.whole)
        )
        # The runs share the rows on show, so that the Stepper keeps their names and compares them.
        self._problem = replace(problem, data=shown.data, sample=shown.sample)
        self.starts = [_summary(problem, attempt) for attempt in attempts]
        self._attempts = attempts
        self.winner = attempts.index(best(attempts)) if attempts else 0
        self._runs: dict[int, Run] = {}
        if shown.settings.changed(lam=shown.settings.lam.whole) == problem.settings:
            # Starts can repeat, and the run on show is then the winner's.
            order = sorted(range(len(self.starts)), key=lambda i: i != self.winner)
            same = [i for i in order if self.starts[i].mixture == on_show[0].mixture]
            self._runs = dict.fromkeys(same[:1], on_show)

    @cached_property
    def optima(self) -> list[list[int]]:
        """The numbers of the starts that converged, in groups that each reached one fit."""
        lam = self._problem.settings.lam.at(max(len(start.bounds) for start in self.starts))
        return _optima(self.starts, self._problem, lam)

    def covers(self, run: Run) -> bool:
        return bool(self.starts) and run._problem.data is self._problem.data

    def run(self, number: int) -> Run:
        if number not in self._runs:
            self._runs[number] = run_of(self._problem, self._attempts[number])
        return self._runs[number]

    def numbers_of(self, run: Run) -> list[int]:
        return [number for number, other in self._runs.items() if other is run]


def _optima(starts: Sequence[Start], problem: Problem, lam: float) -> list[list[int]]:
    """The starts that converged, in groups with nearly the same B and the same memberships."""
    rule, sample = problem.settings.rule(lam), problem.sample
    every = slice(None, None, math.ceil(len(sample.X) / _ROWS_COMPARED))
    X, weights = sample.observed[every], sample.weights[every] / sample.weights[every].sum()
    near = max(GAIN / problem.n_rows, 10 * problem.settings.tol)

    @cache
    def memberships(number: int) -> Array:
        return scoring.assigner(starts[number].end, rule)(X)

    def are_one(a: int, b: int) -> bool:
        if abs(starts[a].bounds[-1] - starts[b].bounds[-1]) > near:
            return False
        p, q = memberships(a), memberships(b)
        order = linear_sum_assignment((p.T * weights) @ q, maximize=True)[1]
        return bool(weights @ np.abs(p - q[:, order]).sum(axis=1) / 2 < _MOVED)

    groups: list[list[int]] = []
    for number in (i for i, start in enumerate(starts) if start.fate == "converged"):
        if group := next((group for group in groups if are_one(group[0], number)), None):
            group.append(number)
        else:
            groups.append([number])
    return groups


def clear_difference(run: Run) -> float:
    """The least difference in B by which a diagnosis calls one fit better than another."""
    return GAIN / run._problem.n_rows


def own_start(run: Run) -> Start:
    bounds = tuple(step.bound for step in run[1::3] or run)
    return Start(run[0].mixture, run[-1].mixture, bounds, fate_of(attempt_of(run)))


def _summary(problem: Problem, attempt: Attempt) -> Start:
    start = conform(problem, attempt.start)
    # With max_iter=0 there was no E phase to measure B.
    bounds = attempt.lower_bounds or (Run(problem, start)[0].bound,)
    return Start(start, attempt.mixture, bounds, fate_of(attempt))
