"""A run that met its stopping rule while it still had far to go."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._common.work import Work
from ..._engine import scoring
from ..._engine.climbing import iterate, iteration_seconds
from ..._engine.collapses import has_collapsed
from ..._engine.iteration import State
from ..._engine.problem import Problem
from ..._engine.step import Event
from ...exceptions import LambdaEMError
from .. import remedies
from ..case import Case
from ..finding import Finding, Summary
from ..remedies import Remedy

#: A fit stopped too soon if more than this share of the mass has yet to change component.
_FAR = 0.02
#: Looking ahead ends at gains this small, or after about this many seconds.
_SETTLED, _SECONDS = 1e-10, 0.4


def find(case: Case) -> Work[Finding | None]:
    """Small gains do not show that the end is near, so this iterates further to find out."""
    if case.status != "converged":
        return None
    problem, state, sample = case.problem, case.state, case.problem.sample
    end, settled = yield from _look_ahead(problem, state)
    rule = problem.settings.rule(state.lam)
    now, later = (scoring.memberships_in(sample, each.mixture, rule) for each in (state, end))
    distance = float(np.average(np.abs(now - later).sum(axis=1), weights=sample.weights)) / 2
    if distance < _FAR:
        return None
    tol, was, will_be = problem.settings.tol, state.mixture.weights, end.mixture.weights
    j, stricter = int(np.abs(will_be - was).argmax()), min(1e-12, tol / 100)
    share = f"{'about' if settled else 'at least'} {distance:.0%} of the mass"
    summary = Summary(
        "It stopped too soon, while it was crawling.",
        f"Its gains fell below tol={tol:g}, but {share} has yet to change component.",
    )
    message = (
        f"The run stopped at iteration {state.iteration} because B gained less than tol={tol:g}, "
        f"but it is crawling, not done: {share} has yet to change component. "
        f"{end.iteration - state.iteration:,} more iterations, "
        f"accelerated, take the weight of component {j} from {was[j]:.3f} to {will_be[j]:.3f}"
    )
    if has_collapsed(problem, end) and not has_collapsed(problem, state):
        message += ", and end in a collapse."
    else:
        message += (
            f". Try tol={stricter:g} with accelerate=True and a larger max_iter."
            if settled
            else "."
        )
    rows = tuple(sample.rows[now.argmax(axis=1) != later.argmax(axis=1)].tolist())
    event = Event("slow", state.iteration, state.phase, j, message, rows, cause="small_gains")
    return Finding.of(event, partial(_remedies, case, stricter), summary)


def _look_ahead(problem: Problem, state: State) -> Work[tuple[State, bool]]:
    """The state that further iterations reach within their budget, and whether it is the end."""
    tol = min(_SETTLED, problem.settings.tol)
    strict = problem.changed(lam=state.lam, tol=tol, accelerate=True)
    by_size = _SECONDS / iteration_seconds(problem, state.mixture, problem.data.n_counted)
    state = state._replace(small_gains=0)
    for _ in range(int(min(max(by_size, state.iteration / 3, 12), 2000))):
        try:
            state = iterate(strict, state._replace(status="running"))
        except LambdaEMError:
            break  # It is heading for a collapse; the way there still tells how far off it is.
        yield
        if state.small_gains > 2 or (not state.lam and state.small_gains):
            return state, True
    return state, False


def _remedies(case: Case, tol: float) -> Iterator[Remedy]:
    settings = remedies.patient_settings(tol, case.problem.settings.max_iter)
    yield Remedy(
        f"Go on to tol={tol:g}, accelerated", settings | {"lam": case.state.lam}, case.state.mixture
    )
    yield from remedies.fewer(case, case.k - 1)
