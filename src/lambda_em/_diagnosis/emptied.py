"""Components that receive no mass."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .._core import events
from .._core.step import Event, Step
from . import remedies
from .case import Case, Finding
from .remedies import Remedy


def find(case: Case) -> Iterator[Finding]:
    problem, state = case.problem, case.state
    # An empty component keeps the parameters with which it lost its rows.
    groups: dict[str, list[tuple[int, Event | Step]]] = {}
    for j in np.flatnonzero((state.mass == 0) | case.starved(state.mixture)).tolist():
        since: Event | Step | None = case.latest(j, "emptied")
        if since := since or next((s for s in case.steps if case.starved(s.mixture)[j]), None):
            cause = events.why_empty(problem, state.mixture, j, since.phase)
            groups.setdefault(cause, []).append((j, since))
    for cause, group in groups.items():
        which, last = [j for j, _ in group], max((s for _, s in group), key=lambda s: s.iteration)
        event = events.emptied(problem, state.mixture, last.iteration, last.phase, which)
        yield Finding(event, cause, partial(_remedies, case, cause, which))


def _remedies(case: Case, cause: str, which: list[int]) -> Iterator[Remedy]:
    if cause != "few rows":
        yield from remedies.reseeding(case, which)
    yield from remedies.removing(case, which)
    if case.state.lam < 1 and cause == "outdone":
        yield from remedies.at_lam(case, 1.0)
    yield from remedies.restarting()
