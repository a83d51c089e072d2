"""L, B and G along the line from the parameters before an iteration to those after it."""

import numpy as np

from .._common.typing import Array
from .._engine.components import with_weights
from .._engine.given import conform, conform_but_for_floor
from .._engine.iteration import advance, begin
from .._engine.mixture import Mixture
from .._engine.problem import Problem
from .._model.run import Run
from ..exceptions import CollapseError

#: 0 is the parameters before the iteration, and 1 those after. The overshoot shows the peak.
PLACES = np.arange(-4, 25) / 16
#: The positions of 0 and of 1 among the places.
BEFORE, AFTER = 4, 20


def slice_through(run: Run, iteration: int, all_rows: bool) -> tuple[Array, str]:
    """L, B and G (3, places) along an iteration, and a sentence on why its M fails, if it does.

    The curves are NaN where the line has left the parameters that M can choose from. Unless
    `all_rows`, they are computed on the sample.
    """
    problem = run._problem if all_rows else run._problem.on_sample()
    lam, before = problem.settings.lam.at(iteration), run[3 * iteration - 3].mixture
    if all_rows and 3 * iteration < len(run):
        after, failure = run[3 * iteration].mixture, ""
    else:
        after, failure = _iterated(problem.changed(lam=lam), before)
    curves = np.full((3, len(PLACES)), np.nan)
    for i, t in enumerate(PLACES):
        mixture = _between(before, after, t)
        mixture = mixture if t in (0, 1) else _in_form(problem, mixture)
        if 0 <= t <= 1 or _is_allowed(problem, mixture, before):
            curves[:, i] = problem.curves(mixture, lam, before)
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

    ends = before._parameters, after._parameters
    parameters = {name: blend(ends[0][name], ends[1][name]) for name in ends[0]}
    return with_weights(before, blend(before._all_weights, after._all_weights), parameters)


def _in_form(problem: Problem, mixture: Mixture) -> Mixture:
    """A straight line leaves a form with some equal parts, and is bent back to it."""
    if problem.constraints.form.is_linear or not mixture.family._is_valid(mixture._parameters):
        return mixture
    return conform_but_for_floor(problem, mixture)


def _is_allowed(problem: Problem, mixture: Mixture, before: Mixture) -> bool:
    weights = mixture._all_weights
    if (
        (weights[before._all_weights > 0] <= 0).any()
        or (weights < 0).any()
        or not mixture.family._is_valid(mixture._parameters)
    ):
        return False
    floored = conform(problem, mixture)._parameters
    return all(np.array_equal(floored[name], v) for name, v in mixture._parameters.items())
