"""Iterating from a start to the stopping rule with nobody watching, and choosing among starts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._common.quiet import quietly
from .._common.typing import Array
from ..exceptions import CollapseError
from . import components
from .blas import single_threaded
from .causes import Cause, causes_of, rows_held
from .emptiness import NEGLIGIBLE
from .iteration import State, advance, begin
from .mixture import Mixture
from .problem import Problem
from .step import Event


@dataclass(frozen=True)
class Attempt:
    """What became of one start."""

    start: Mixture
    #: The last valid mixture.
    mixture: Mixture
    #: B at each E phase.
    lower_bounds: tuple[float, ...] = field(repr=False)
    converged: bool
    collapsed: bool
    events: tuple[Event, ...]
    #: Why it failed, if it did.
    error: str | None = None
    #: The iterations of λ's schedule that came before it, and the state in which it ended.
    _done: int = field(default=0, repr=False)
    _end: State | None = field(default=None, repr=False, compare=False)
    #: Whether it ended with an empty component, and a collapse that has come or is about to.
    _collapsing: bool = field(default=False, repr=False, compare=False)


def attempt(
    problem: Problem,
    start: Mixture,
    watch: Callable[[State], None] | None = None,
    reported: bool = False,
) -> Attempt:
    """`watch` gets each state, and can report it if `reported`."""
    # Limiting BLAS once saves doing it in each phase, but a watcher's code must keep its threads.
    iterate = _iterate if watch else single_threaded(quietly(_iterate))
    return iterate(problem, start, watch, reported)


def _iterate(
    problem: Problem, start: Mixture, watch: Callable[[State], None] | None, reported: bool
) -> Attempt:
    state = begin(problem, start, reported)
    bounds: list[float] = []
    events: list[Event] = []
    error = None
    while True:
        events += state.events
        if state.phase == "E" and state.bound is not None:
            bounds.append(state.bound)
        if watch:
            watch(state)
        if state.status != "running":
            break
        try:
            state = advance(problem, state, reported)
        except CollapseError as failure:
            error = str(failure)
            break
    collapsed, converged = has_collapsed(problem, state), state.status == "converged"
    found = start, state.mixture, tuple(bounds), converged, collapsed, tuple(events), error
    collapsing = bool(state.emptied and collapsed_components(problem, state))
    end = state._replace(ahead=None, trail=None)
    return Attempt(*found, problem.settings.lam.done, end, collapsing)


def collapses(problem: Problem, state: State, needles: bool = True) -> list[Cause]:
    """The components that hold rows and are on the floor, or needle-thin short of it, and why."""
    fed = ~state.is_empty
    if "weights" not in problem.settings.fixed:  # An audited run's weights need not be our mass.
        fed &= state.mixture.weights * problem.n_rows >= NEGLIGIBLE
    return _causes_on_floor(problem, state, fed) + (_needles(problem, state) if needles else [])


def _causes_on_floor(problem: Problem, state: State, among: Array) -> list[Cause]:
    floored = np.flatnonzero(among & (state.floored > 0)).tolist()
    return causes_of(problem, state.basis, state.lam, state.floored, floored)


def _needles(problem: Problem, state: State) -> list[Cause]:
    if not state.iteration or "covariances" in problem.settings.fixed:
        return []
    thin = components.needles(state.mixture, state.mass * problem.n_rows) & (state.floored == 0)
    which = np.flatnonzero(thin).tolist()
    held = rows_held(problem, state.basis, state.lam, which)
    return [Cause("needle", j, rows) for j, rows in zip(which, held, strict=True)]


def _own_collapses(causes: Sequence[Cause]) -> list[int]:
    """Those that have collapsed other than through a flaw of the data's columns."""
    return [cause.component for cause in causes if cause.name not in ("floor", "flat data")]


def has_collapsed(problem: Problem, state: State) -> bool:
    return bool(_own_collapses(collapses(problem, state)))


def collapsed_components(problem: Problem, state: State) -> list[int]:
    """For choosing among fits: those that have collapsed, or are starved and about to."""
    alive = (state.mixture.weights * problem.n_rows >= NEGLIGIBLE) & (state.mass > 0)
    return _own_collapses(_causes_on_floor(problem, state, alive) + _needles(problem, state))


def ended_empty(attempt: Attempt) -> bool:
    """Whether some component ended empty. An older release kept only the weights to tell by."""
    end = attempt._end
    return bool(end.is_empty.any() if end else not attempt.mixture.weights.all())


def end_of(attempt: Attempt) -> State:
    assert attempt._end is not None, "Only a model from an older release lacks it."
    return attempt._end


def problem_for(problem: Problem, attempt: Attempt) -> Problem:
    """The problem that this attempt solved. One that a search began takes λ up where it ended."""
    return (
        problem.changed(lam=problem.settings.lam.after(attempt._done)) if attempt._done else problem
    )


def best(attempts: Sequence[Attempt]) -> Attempt:
    """The highest B wins, but a collapse can buy any B, so a healthy start comes first."""

    def merit(each: Attempt) -> tuple[bool, bool, tuple[float, ...]]:
        return not each.error, not (each.collapsed or each._collapsing), each.lower_bounds[-1:]

    return max(attempts, key=merit)
