"""Taking the phases in turn, with the stopping rule and the events that stand beside them."""

from typing import NamedTuple

import numpy as np

from .._common.blas import single_threaded
from .._common.extremes import least
from .._common.typing import Array, Phase, Status
from ..exceptions import LambdaEMError
from ..families._kernel import Moments
from . import collapses, emptiness, messages, phases
from .acceleration import Iterates, propose
from .components import with_parameters
from .emptiness import Emptied
from .mixture import Mixture
from .passes import Plan
from .problem import Problem
from .settings import Settings
from .step import Event

#: An accelerated run gains unevenly, so it takes this many small gains in a row to end it.
_SMALL_GAINS = 4


class State(NamedTuple):
    """All that the next phase needs."""

    iteration: int
    phase: Phase
    lam: float
    mixture: Mixture
    status: Status
    events: tuple[Event, ...]
    #: For each component, the mass that the latest E sent it.
    mass: Array
    #: For each component, the directions in which it rests on the floor.
    floored: Array
    #: What the latest E saw and found: the mixture, its B, and the moments of those with mass.
    basis: Mixture
    bound: float | None = None
    moments: Moments | None = None
    rounding: float = 0.0
    #: Whether the latest E met the stopping rule. Its iteration is still completed.
    settled: bool = False
    #: The plan of the next E if λ holds, where that pass has been made already.
    ahead: Plan | None = None
    #: For acceleration: the latest iterations, and how many in a row gained less than `tol`.
    iterates: Iterates | None = None
    small_gains: int = 0
    #: Whether the latest M took a longer stride than its own.
    extrapolated: bool = False
    #: What W adds to L and to B, where the latest E could tell.
    gains_of_w: tuple[float, float] | None = None
    #: The components that are empty or starved, and those that the latest W found to be no longer.
    emptied: tuple[Emptied, ...] = ()
    recovered: tuple[int, ...] = ()
    #: The mass that the latest E sent to the noise.
    noise_mass: float = 0.0

    @property
    def is_empty(self) -> Array:
        """For each component, whether it is empty, or as good as empty."""
        empty: Array = self.mass == 0
        empty[[each.component for each in self.emptied]] = True
        return empty


@single_threaded
def begin(problem: Problem, start: Mixture, watched: bool = False) -> State:
    """The state at the start. Only a `watched` one can be reported as a Step."""
    emptied = emptiness.at_start(problem, start)
    state = State(
        iteration=0,
        phase="start",
        lam=problem.settings.lam.at(1),
        mixture=start,
        status="running" if problem.settings.max_iter else "max_iter",
        events=tuple(messages.emptied(problem, start.weights, [each]) for each in emptied),
        mass=start.weights,
        floored=np.zeros(len(start.weights), dtype=int),
        basis=start,
        bound=problem.prior_bound,
        emptied=emptied,
    )
    return _look_ahead(problem, state) if watched else state


@single_threaded
def advance(problem: Problem, state: State, watched: bool = False) -> State:
    """The state after the next phase. Only a `watched` one can be reported."""
    if state.phase == "E":
        return _take_w(problem, state)
    if state.phase != "W":
        return _take_e(problem, state, watched)
    was_floored, state = state.floored, _take_m(problem, state)
    if _accelerates(problem.settings, state.lam):
        state = _stride(problem, state, was_floored, watched)
    return _look_ahead(problem, state) if watched and not state.ahead else state


def _look_ahead(problem: Problem, state: State) -> State:
    """Make the next E's pass now, since it also measures the B and L that a watcher is shown."""
    return state._replace(ahead=phases.expect(problem, state.mixture, state.lam, True))


def _take_e(problem: Problem, state: State, watched: bool) -> State:
    iteration = state.iteration + 1
    lam = problem.settings.lam.at(iteration)
    if lam == state.lam:
        plan = state.ahead or phases.expect(problem, state.mixture, lam, watched)
    else:
        plan = phases.expect(problem, state.mixture, lam)

    found: tuple[Event, ...] = ()
    small_gains = 0
    if state.bound is not None and lam == state.lam:  # B cannot be compared across a change of λ.
        gain = plan.bound - state.bound
        small_gains = state.small_gains + 1 if abs(gain) < problem.settings.tol else 0
        rounding = 1e-11 * (1 + abs(plan.bound)) + 4 * (state.rounding + plan.rounding)
        if iteration > 1 and gain < -rounding:
            found = (messages.objective_fell(problem, iteration, -gain),)
    return State(
        iteration=iteration,
        phase="E",
        lam=lam,
        mixture=state.mixture,
        status=state.status,
        events=found,
        mass=state.mass,
        floored=state.floored,
        basis=state.mixture,
        bound=plan.bound,
        moments=plan.moments,
        rounding=plan.rounding,
        settled=_meets_stopping_rule(problem.settings, iteration, lam, small_gains),
        small_gains=small_gains,
        iterates=state.iterates if lam == state.lam else None,
        gains_of_w=plan.gains_of_w,
        emptied=state.emptied,
        noise_mass=plan.noise_mass,
    )


def _take_w(problem: Problem, state: State) -> State:
    assert state.moments is not None
    mixture, moments = state.mixture, state.moments
    mass, smallest = moments.mass, least(moments.mass)
    if len(mass) < len(mixture.weights) or smallest <= problem.no_mass:
        non_empty = mass > problem.no_mass
        mass, smallest = np.zeros(len(mixture.weights)), 0.0
        mass[mixture.weights.nonzero()[0][non_empty]] = moments.mass[non_empty]
        moments = moments.of(non_empty)
    found: tuple[Event, ...] = ()
    if state.emptied or smallest * problem.n_rows < emptiness.STARVED:
        state, found = _note_emptied(problem, state, mass)
    mixture = phases.reweigh(problem, mixture, mass, state.noise_mass)
    return state._replace(phase="W", mixture=mixture, events=found, mass=mass, moments=moments)


def _note_emptied(problem: Problem, state: State, mass: Array) -> tuple[State, tuple[Event, ...]]:
    """The state with the components that this mass leaves empty, and events for the new ones."""
    before = state.emptied
    now = emptiness.after_w(
        problem, state.mixture, state.lam, state.iteration, before, state.mass, mass
    )
    recovered = {each.component for each in before} - {each.component for each in now}
    found = tuple(messages.emptied(problem, mass, [each]) for each in now if each not in before)
    return state._replace(emptied=now, recovered=tuple(sorted(recovered))), found


def _take_m(problem: Problem, state: State) -> State:
    assert state.moments is not None
    update = phases.maximize(problem, state.mixture, state.mass, state.moments)
    return state._replace(
        phase="M",
        events=collapses.events_after_m(problem, state, update),
        mixture=with_parameters(state.mixture, update.parameters),
        status=_status(problem.settings, state),
        floored=update.floored,
    )


def _stride(problem: Problem, state: State, was_floored: Array, watched: bool) -> State:
    """Go further than this iteration did, if B is then no lower than before it."""
    assert state.bound is not None
    if state.settled or np.count_nonzero(collapses.arrivals(problem, was_floored, state.floored)):
        return state._replace(iterates=None)
    iterates, mixture = propose(problem, state.iterates, state.basis, state.mixture)
    try:
        plan = mixture and phases.expect(problem, mixture, state.lam, watched)
    except LambdaEMError:
        plan = None
    if mixture and plan and plan.bound >= state.bound:
        return state._replace(mixture=mixture, ahead=plan, iterates=iterates, extrapolated=True)
    return state._replace(iterates=iterates.forgotten() if mixture else iterates)


def _accelerates(settings: Settings, lam: float) -> bool:
    return settings.accelerate and lam > 0  # Hard clustering moves in jumps, and ends by itself.


def _meets_stopping_rule(settings: Settings, iteration: int, lam: float, small_gains: int) -> bool:
    needed = _SMALL_GAINS if _accelerates(settings, lam) else 1
    return small_gains >= needed and settings.lam.holds_from(iteration, settings.max_iter)


def _status(settings: Settings, state: State) -> Status:
    if state.settled:
        return "converged"
    if state.status == "running" and state.iteration >= settings.max_iter:
        return "max_iter"
    return state.status
