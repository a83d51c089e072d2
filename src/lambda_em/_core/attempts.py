"""Iterating from a start to the stopping rule with nobody watching, and choosing among starts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from ..exceptions import CollapseError
from . import phases
from .blas import single_threaded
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
    #: Whether a component ended on the floor, other than through a flaw of the data's columns.
    collapsed: bool
    events: tuple[Event, ...]
    #: Why it failed, if it did.
    error: str | None = None


def attempt(
    problem: Problem, start: Mixture, watch: Callable[[phases.State], None] | None = None
) -> Attempt:
    # Limiting BLAS once saves doing it in each phase, but a watcher's code must keep its threads.
    return (_iterate if watch else single_threaded(_iterate))(problem, start, watch)


def _iterate(
    problem: Problem, start: Mixture, watch: Callable[[phases.State], None] | None
) -> Attempt:
    state = phases.begin(problem, start)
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
            state = phases.advance(problem, state)
        except CollapseError as failure:
            error = str(failure)
            break
    collapsed = bool(state.floored.any() and state.floored.max() > problem.flatness[0])
    converged = state.status == "converged"
    return Attempt(start, state.mixture, tuple(bounds), converged, collapsed, tuple(events), error)


def best(attempts: Sequence[Attempt]) -> Attempt:
    """The highest B wins, but a collapse can buy any B, so a healthy start comes first."""
    return max(attempts, key=lambda a: (not a.error, not a.collapsed, a.lower_bounds[-1:]))
