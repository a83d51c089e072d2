"""A mixture as one vector, for extrapolating the iteration and for differentiating it."""

import numpy as np

from .._common.typing import Array, Parameters
from .components import with_weights
from .mixture import Mixture
from .problem import Problem


def flattened(mixture: Mixture) -> Array:
    """The weights, that of any noise, and then every entry of every parameter."""
    return np.concatenate(
        [mixture._all_weights, *(v.ravel() for v in mixture._parameters.values())]
    )


def unflattened(like: Mixture, flat: Array) -> tuple[Array, Parameters]:
    """The weights and the parameters in a vector that is laid out as this mixture's is."""
    first = n_weights = len(like._all_weights)
    parameters = {}
    for name, value in like._parameters.items():
        parameters[name] = flat[first : (first := first + value.size)].reshape(value.shape)
    return flat[:n_weights], parameters


def units_of(problem: Problem, mixture: Mixture) -> Array:
    """The natural size of each entry, so that the columns' units do not matter."""
    family, spread = mixture.family, problem.sample.spread
    units = (
        np.broadcast_to(family._unit(name, value, spread), value.shape).ravel()
        for name, value in mixture._parameters.items()
    )
    return np.concatenate([np.ones(len(mixture._all_weights)), *units])


def mixture_at(problem: Problem, near: Mixture, flat: Array) -> Mixture | None:
    """The mixture at that point, if the family allows it. What is fixed has not moved.

    A value that has an edge goes at most half of the way there from the valid mixture `near`.
    """
    if not np.isfinite(flat).all():
        return None
    proposed, parameters = unflattened(near, flat)
    weights = near._all_weights
    if "weights" not in problem.settings.fixed:
        weights = np.maximum(proposed, weights / 2) * (weights > 0)
        weights /= weights.sum()
    allowed = near.family._allow(parameters, near._parameters, problem.constraints)
    return None if allowed is None else with_weights(near, weights, allowed)
