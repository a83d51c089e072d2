"""Taking a run on, in private, to the point at which its iterations stand still."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._common.quiet import quietly
from ..._common.work import Work
from ..._engine.acceleration import anderson
from ..._engine.climbing import iterate
from ..._engine.iteration import State, begin
from ..._engine.mixture import Mixture
from ..._engine.problem import Problem
from ..._engine.vectors import flattened, mixture_at, units_of
from ...exceptions import LambdaEMError
from .neighbourhood import Neighbourhood, NoDerivativeError

#: The most iterations on the way, for a user who has asked for what lies there.
PATIENT = 5000
#: The largest step of any parameter, in its natural unit, that counts as none; and one that will
#: do where rounding, or an inexact M step, allows no smaller.
_STILL, NEARLY_STILL = 1e-10, 1e-6
#: Anderson mixing remembers so many iterations, and gives up after so many that are no progress.
_DEPTH, _PATIENCE = 12, 12
#: A mixture is at a fixed point, or next to it, if the move there is shorter than these.
AT, NEXT_TO = 0.02, 0.25
#: A climb hands over to Anderson mixing at gains below the first of these, or else the next.
_TOLERANCES = (1e-9, 1e-11, 1e-13, 1e-15)


class Reached(NamedTuple):
    state: State
    #: False if the iterations ran out first.
    is_fixed: bool


def fixed_point(
    problem: Problem,
    mixture: Mixture,
    lam: float,
    most: int,
    ahead: Mixture | None = None,
    still: float = _STILL,
) -> Work[Reached]:
    """The fixed point next to the mixture, even if it is a saddle; or else the one it climbs to.

    It takes about `most` iterations at most, and ends early if a component is on the floor.
    `ahead` is a mixture to which the climb is already known to lead. A step of `still` is none.
    """
    plain = problem.changed(lam=lam, accelerate=False, max_iter=most)
    nearest = yield from _nearest(plain, mixture, still)
    distance = distance_to(plain, mixture, nearest) if nearest else np.inf
    if nearest and distance < AT:
        return Reached(nearest, True)
    reached = yield from _climbed_to(plain, begin(plain, ahead or mixture))
    # The run may only be passing a saddle, on its way to an optimum that is about as near.
    if nearest and distance < min(NEXT_TO, distance_to(plain, mixture, reached.state) / 4):
        return Reached(nearest, True)
    return reached


def _climbed_to(problem: Problem, state: State) -> Work[Reached]:
    for tol in _TOLERANCES:
        climbing = problem.changed(accelerate=True, tol=tol)
        state = state._replace(status="running", small_gains=0)
        while state.status == "running":
            state = iterate(climbing, state)
            yield
        if state.floored.any():
            break
        nearest = yield from _nearest(problem, state.mixture)
        if nearest and distance_to(problem, state.mixture, nearest) < NEXT_TO:
            return Reached(nearest, True)
        if state.iteration >= problem.settings.max_iter:
            break
    return Reached(state, False)


def distance_to(problem: Problem, start: Mixture, end: State) -> float:
    """The length of the move between them; or infinity, if there is no smooth way."""
    change = np.abs((flattened(end.mixture) - flattened(start)) / units_of(problem, start)).max()
    if change < AT / 10:  # This spares the measurement for a run that has all but arrived.
        return float(change)
    if not end.floored.any():
        with suppress(NoDerivativeError):  # A component may have emptied on the way.
            around = Neighbourhood(problem, end.mixture, end.lam)
            return float(np.linalg.norm(around.move_to(start)))
    return np.inf


def _nearest(problem: Problem, start: Mixture, still: float = _STILL) -> Work[State | None]:
    """Anderson mixing with no regard for B, which is why it finds a saddle too."""
    state, units = begin(problem, start), units_of(problem, start)
    first = flattened(start)
    ends, steps, best, least, since = [], [], state, np.inf, 0
    while since < _PATIENCE and least > still:
        before = flattened(state.mixture)
        try:
            state = iterate(problem, state._replace(bound=None))
        except LambdaEMError:
            return None
        yield
        if state.floored.any():
            return None
        ends.append(flattened(state.mixture))
        steps.append((ends[-1] - before) / units)
        size = np.abs(steps[-1]).max()
        since = 0 if size < least / 2 else since + 1
        if not since:
            best, least = state, size
        if np.abs((ends[-1] - first) / units).max() > 1:
            return None
        del ends[:-_DEPTH], steps[:-_DEPTH]
        stride = quietly(anderson)(np.array(ends), np.array(steps))
        mixed = quietly(mixture_at)(problem, state.mixture, ends[-1] + stride)
        state = state._replace(mixture=mixed or state.mixture)
    return best if least <= NEARLY_STILL else None
