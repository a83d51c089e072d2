"""E, W and M as pure functions from state to state. `fit` and `Run` both drive these."""

from typing import NamedTuple

import numpy as np

from .._typing import Array, Phase, Status
from ..exceptions import CollapseError
from ..families._base import Moments
from . import events, sweep
from .blas import single_threaded
from .mixture import Mixture, select
from .problem import Problem
from .step import Event, Step


class State(NamedTuple):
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


def begin(problem: Problem, start: Mixture) -> State:
    settings, k = problem.settings, len(start.weights)
    empty = np.flatnonzero(start.weights == 0).tolist()
    why = "it starts with no weight"
    if empty and (distinct := len(np.unique(problem.sample.X, axis=0))) < k:
        why = f"X has fewer distinct rows ({distinct}) than the {k} components asked for"
    return State(
        iteration=0,
        phase="start",
        lam=settings.lam.at(1),
        mixture=start,
        status="running" if settings.max_iter else "max_iter",
        events=tuple(events.emptied(0, "start", j, why) for j in empty),
        mass=start.weights,
        floored=np.zeros(k, dtype=int),
        basis=start,
        bound=problem.prior_bound,
    )


def expect(problem: Problem, state: State) -> State:
    """E: share each point among the components, and add up what each receives."""
    settings, iteration = problem.settings, state.iteration + 1
    lam = settings.lam.at(iteration)
    scorer = state.mixture._scorer()
    bound, moments = sweep.gather(problem.data, scorer, settings.rule(lam))

    found: tuple[Event, ...] = ()
    settled = False
    if state.bound is not None and lam == state.lam:  # B is not comparable across a change of λ
        gain = bound - state.bound
        settled = abs(gain) < settings.tol and settings.lam.holds_from(iteration, settings.max_iter)
        rounding = 1e-11 * (1 + abs(bound)) + 4 * (state.rounding + scorer.kernel.rounding)
        if iteration > 1 and gain < -rounding:
            found = (events.objective_fell(problem, iteration, -gain),)
    return state._replace(
        iteration=iteration,
        phase="E",
        lam=lam,
        events=found,
        basis=state.mixture,
        bound=bound,
        moments=moments,
        rounding=scorer.kernel.rounding,
        settled=settled,
    )


def reweigh(problem: Problem, state: State) -> State:
    """W: each weight becomes the mass that E sent."""
    assert state.moments is not None
    mixture, moments = state.mixture, state.moments
    mass = moments.mass
    found: tuple[Event, ...] = ()
    if len(mass) < len(mixture.weights) or mass.min() <= problem.no_mass:
        fed = mass > problem.no_mass
        mass = np.zeros(len(mixture.weights))
        mass[mixture.weights.nonzero()[0][fed]] = moments.mass[fed]
        moments = moments.of(fed)
        lost = np.flatnonzero((mass == 0) & (state.mass > 0)).tolist()
        found = tuple(events.emptied(state.iteration, "W", j) for j in lost)
    if "weights" not in problem.settings.fixed:
        mixture = Mixture._of(mixture.family, mass / mass.sum(), mixture._parameters)
    return state._replace(phase="W", mixture=mixture, events=found, mass=mass, moments=moments)


def maximize(problem: Problem, state: State) -> State:
    """M: fit each component to the points that E sent it. One that got none stays as it is."""
    assert state.moments is not None
    settings, mixture, old = problem.settings, state.mixture, state.mixture._parameters
    fed = state.mass.nonzero()[0]
    all_fed = len(fed) == len(state.mass)
    parameters, floored, broken = settings.family._update(
        state.moments, old if all_fed else select(old, fed), problem.constraints
    )
    if not all_fed:
        parameters = {name: _merged(old[name], fed, new) for name, new in parameters.items()}
        if settings.covariance_type == "tied" and "covariances" in parameters:
            parameters["covariances"][:] = parameters["covariances"][fed[0]]
        floored = _merged(np.zeros_like(state.floored), fed, floored)

    def collapse(j: int) -> Event:
        return events.collapsed(problem, state.iteration, int(j), state.mass[j], floored[j])

    if np.count_nonzero(broken):  # Several times quicker than any(), on so few values.
        fatal = collapse(fed[broken.argmax()])
        raise CollapseError(fatal.message, fatal.component)
    found: tuple[Event, ...] = ()
    if np.count_nonzero(floored):
        # Once on the floor with all the others, a component can still collapse on its own.
        flat = problem.flatness[0]
        new = (floored > 0) & (state.floored == 0) | (floored > flat) & (state.floored <= flat)
        found = tuple(map(collapse, np.flatnonzero(new).tolist()))

    status = state.status
    if state.settled:
        status = "converged"
    elif status == "running" and state.iteration >= settings.max_iter:
        status = "max_iter"
    mixture = Mixture._of(mixture.family, mixture.weights, parameters)
    return state._replace(
        phase="M", mixture=mixture, status=status, events=found, floored=floored, moments=None
    )


def _merged(old: Array, rows: Array, new: Array) -> Array:
    merged = old.copy()
    merged[rows] = new
    return merged


_NEXT = {"start": expect, "E": reweigh, "W": maximize, "M": expect}


@single_threaded
def advance(problem: Problem, state: State) -> State:
    """The next phase."""
    return _NEXT[state.phase](problem, state)


@single_threaded
def report(problem: Problem, state: State, before: Step | None = None) -> Step:
    """The state with its G, B and L. Only an observer needs the pass that this can take.

    E leaves the mixture alone, so given the step `before` it, L is known and there is no pass.
    """
    rule = problem.settings.rule(state.lam)
    energy: float | None
    if state.phase == "E" and state.bound is not None:
        energy = bound = state.bound
        if rule.is_em:
            likelihood = bound
        else:
            likelihood = before.log_likelihood if before else state.mixture._score(problem.data)
    else:
        basis = state.basis._scorer() if state.phase == "M" else None
        scorer = state.mixture._scorer()
        likelihood, bound, energy = sweep.measure(problem.data, scorer, rule, basis)
        if state.phase != "M":
            energy = _energy_after_reweighing(state) if state.phase == "W" else None
    return Step(
        state.iteration,
        state.phase,
        state.lam,
        state.mixture,
        energy,
        bound,
        likelihood,
        state.events,
    )


def _energy_after_reweighing(state: State) -> float:
    """Only the term Σ mass · log ω of G has changed since E, so this takes no pass."""
    assert state.bound is not None
    fed = state.mass > 0
    gains = np.log(state.mixture.weights[fed]) - np.log(state.basis.weights[fed])
    return state.bound + float(state.mass[fed] @ gains)
