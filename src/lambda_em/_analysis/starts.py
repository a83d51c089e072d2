"""The starts of a fit: what became of each, and a run from any of them."""

from dataclasses import replace
from typing import NamedTuple

from .._core.attempts import Attempt, best, has_collapsed
from .._core.given import conform
from .._core.mixture import Mixture
from .._core.problem import Problem
from .._estimator.fitting import run_of
from .._estimator.replay import Opened
from .._run.run import Run, case_of, problem_of


class Start(NamedTuple):
    mixture: Mixture
    #: B at each E phase.
    bounds: tuple[float, ...]
    #: "converged", "not converged", "collapsed" or "failed".
    fate: str


class StartsOfFit:
    def __init__(self, opened: Opened, on_show: Run) -> None:
        problem, shown, attempts = problem_of(opened.run), problem_of(on_show), opened.attempts
        # The winner's run may have taken up λ where another start's ended.
        problem = replace(
            problem, settings=problem.settings.changed(lam=problem.settings.lam.whole)
        )
        # With the rows on show, so that the Stepper keeps their names and compares the runs.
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

    def covers(self, run: Run) -> bool:
        return bool(self.starts) and problem_of(run).data is self._problem.data

    def run(self, number: int) -> Run:
        if number not in self._runs:
            self._runs[number] = run_of(self._problem, self._attempts[number])
        return self._runs[number]

    def numbers_of(self, run: Run) -> list[int]:
        return [number for number, other in self._runs.items() if other is run]


def own_start(run: Run) -> Start:
    case = case_of(run)
    fate = "converged" if case.status == "converged" else "not converged"
    fate = "collapsed" if has_collapsed(case.problem, case.state) else fate
    return Start(run[0].mixture, tuple(step.bound for step in run[1::3] or run), fate)


def _summary(problem: Problem, attempt: Attempt) -> Start:
    fate = "converged" if attempt.converged else "not converged"
    fate = "failed" if attempt.error else "collapsed" if attempt.collapsed else fate
    start = conform(problem, attempt.start)
    # With max_iter=0 there was no E phase to measure B.
    return Start(start, attempt.lower_bounds or (Run(problem, start)[0].bound,), fate)
