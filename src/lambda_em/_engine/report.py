"""From a state to the Step that observers see, with its G, B and L."""

import math

import numpy as np

from .._common.blas import single_threaded
from .._common.quiet import quietly
from ..families._kernel import EPS
from .iteration import State
from .problem import Problem
from .step import Step

#: G is taken from the moments only while that keeps it within this, or else from a pass.
_EXACT = 1e-12


@single_threaded
def report(problem: Problem, state: State, before: Step | None = None) -> Step:
    """The Step for a watched state, given the step `before` it. Only W can need a further pass."""
    energy: float | None
    if state.phase == "E":
        assert before
        assert state.bound is not None
        energy = bound = state.bound
        # E leaves the mixture alone.
        likelihood = (
            bound if problem.settings.climbs_likelihood(state.lam) else before.log_likelihood
        )
    elif state.phase == "W":
        assert before
        likelihood, bound = _curves_after_w(problem, state, before)
        energy = _energy_after_w(problem, state)
    else:
        assert state.ahead
        assert state.ahead.likelihood is not None
        likelihood, bound = state.ahead.likelihood, state.ahead.bound
        energy = _energy_after_m(problem, state) if state.phase == "M" else None
    values = energy, bound, likelihood, state.events, state.extrapolated
    return Step(state.iteration, state.phase, state.lam, state.mixture, *values)


def _curves_after_w(problem: Problem, state: State, before: Step) -> tuple[float, float]:
    """L and B under the new weights, without a pass over the rows if that can be avoided."""
    if "weights" in problem.settings.fixed:
        return before.log_likelihood, before.bound
    if state.gains_of_w and not state.events:  # An emptied component loses even its last mass.
        return before.log_likelihood + state.gains_of_w[0], before.bound + state.gains_of_w[1]
    return problem.curves(state.mixture, state.lam)[:2]


def _energy_after_w(problem: Problem, state: State) -> float:
    """G after W, which changes Σ mass · log ω, and drops any prior of a component it empties."""
    assert state.bound is not None
    non_empty = state.mass > 0
    gains = np.log(state.mixture.weights[non_empty]) - np.log(state.basis.weights[non_empty])
    energy = state.bound + float(state.mass[non_empty] @ gains)
    if not non_empty.all():
        energy += problem.log_prior(state.mixture) - problem.log_prior(state.basis)
    if (new := state.mixture._noise) and (old := state.basis._noise):
        energy += state.noise_mass * math.log(new.positive_weight / old.positive_weight)
    return energy


@quietly
def _energy_after_m(problem: Problem, state: State) -> float:
    """G after M. Only the scores have changed, and the plan's moments often give their means."""
    assert state.moments
    assert state.bound is not None
    moments, data = state.moments, problem.data
    new, old = (mixture._scorer(data.has_gaps) for mixture in (state.mixture, state.basis))
    if len(moments.mass) == len(old.live) == len(new.live):
        after, before = (scorer.kernel.mean_scores(moments) for scorer in (new, old))
        if after is not None and before is not None:
            now, then = moments.mass @ after, moments.mass @ before
            prior = problem.log_prior(state.mixture) - problem.log_prior(state.basis)
            rounding = new.kernel.rounding + old.kernel.rounding + EPS * abs(then)
            rounding += old.kernel.rounding_of_means(moments)
            if rounding < _EXACT * (1 + abs(now)):
                return state.bound + float(now - then + prior)
    return problem.curves(state.mixture, state.lam, state.basis)[2]
