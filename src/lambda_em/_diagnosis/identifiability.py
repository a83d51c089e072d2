"""How many of a discrete model's parameters any amount of data could pin down."""

import numpy as np

from .._common.blas import single_threaded
from .._engine import scoring
from .._engine.components import assemble
from .._engine.mixture import Mixture
from .._engine.passes import POSTERIOR
from .._engine.problem import Problem

#: With more parameters than this, they are only counted.
_MOST_PARAMETERS = 400


@single_threaded
def n_identified(problem: Problem, mixture: Mixture) -> int:
    """The rank of the map from parameters to probabilities, for a mixture of this size.

    Counting is not enough. Three classes on four yes/no columns have 14 parameters for 15 free
    probabilities, and yet the rank is 13 (Goodman 1974).
    """
    family, size = mixture.family, problem.count_parameters(mixture)
    free = family._free_probabilities(problem.sample)
    if problem.sample.known is not None or not family.discrete:
        return size
    # The rank falls short only where the parameters are many for the size of the table.
    if problem.settings.fixed or size > min(free, _MOST_PARAMETERS) or free > size**2:
        return int(min(size, free))
    rng, k = np.random.RandomState(0), len(mixture.weights)
    # The rank is taken at random parameters, since the fit's own may lie on an edge.
    X = np.column_stack([rng.choice(np.unique(own), 20 * size) for own in problem.sample.X.T])
    if (statistics := family._independent_statistics(X)) is None:
        return size
    groups = [(X, rng.exponential(size=len(X)) ** 8) for _ in range(k)]
    generic = assemble(family, np.full(k, 1 / k), family._start(groups, None, problem.constraints))
    # For an exponential family, q and q T(x) span the derivatives of the log probabilities.
    q = scoring.assigner(generic, POSTERIOR)(X)
    terms = np.column_stack([np.ones(len(X)), statistics])
    derivatives = (q[:, :, None] * terms[:, None]).reshape(len(X), -1)
    values = np.linalg.svd(derivatives, compute_uv=False)
    return min(int((values > 1e-11 * values[0]).sum()) - 1, size)
