"""L, B and G along the line from the parameters before an iteration to those after it."""

import numpy as np

from .._common.typing import Array
from .._core import components, scoring
from .._core.components import assemble, parameters_of
from .._core.given import conform
from .._core.iteration import advance, begin
from .._core.mixture import Mixture
from .._core.problem import Problem
from .._run.run import Run, problem_of
from ..exceptions import CollapseError

#: 0 is the parameters before the iteration, and 1 those after. The overshoot shows the peak.
PLACES = np.arange(-4, 25) / 16
BEFORE, AFTER = 4, 20


def slice_through(run: Run, iteration: int, exact: bool) -> tuple[Array, str]:
    """The curves (3, places), and why M fails, if it does. Unless `exact`, the sample is used.

    They are NaN where the line has left the parameters that M chooses from.
    """
    problem = problem_of(run) if exact else problem_of(run).on_sample()
    lam, before = problem.settings.lam.at(iteration), run[3 * iteration - 3].mixture
    if exact and 3 * iteration < len(run):
        after, failure = run[3 * iteration].mixture, ""
    else:
        after, failure = _iterated(problem.changed(lam=lam), before)
    curves, rule = np.full((3, len(PLACES)), np.nan), problem.settings.rule(lam)
    for i, t in enumerate(PLACES):
        mixture = _between(before, after, t)
        if 0 <= t <= 1 or _is_allowed(problem, mixture, before):
            curves[:, i] = scoring.curves(mixture, problem.data, rule, before)
    return curves, failure


def _iterated(problem: Problem, mixture: Mixture) -> tuple[Mixture, str]:
    """The mixture after one iteration; or after its W, with the reason why M fails."""
    state = advance(problem, advance(problem, begin(problem, mixture)))
    try:
        return advance(problem, state).mixture, ""
    except CollapseError as error:
        return state.mixture, f"Component {error.component} collapses."


def _between(before: Mixture, after: Mixture, t: float) -> Mixture:
    def blend(a: Array, b: Array) -> Array:
        # Measured from the nearer end, so that both ends, and all that is fixed, come out exactly.
        return np.asarray(a + t * (b - a) if t < 0.5 else b + (t - 1) * (b - a))

    ends = parameters_of(before), parameters_of(after)
    parameters = {name: blend(ends[0][name], ends[1][name]) for name in ends[0]}
    return assemble(before.family, blend(before.weights, after.weights), parameters)


def _is_allowed(problem: Problem, mixture: Mixture, before: Mixture) -> bool:
    if (mixture.weights[before.weights > 0] <= 0).any() or not components.is_valid(mixture):
        return False
    floored = parameters_of(conform(problem, mixture))
    return all(np.array_equal(floored[name], v) for name, v in parameters_of(mixture).items())
