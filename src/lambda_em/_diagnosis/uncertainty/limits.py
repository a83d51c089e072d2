"""The range of each parameter. A user's family does not state it, so there it is found by trial."""

import numpy as np

from ..._common.quiet import quietly
from ..._common.typing import Array
from ..._engine.problem import Problem
from ..._engine.vectors import flattened, mixture_at
from ...families._appearance import ANY
from ..convergence.reported import Listing

#: An edge matters only to a value that lies within so many standard errors of it.
_REACH = 10


@quietly
def limits_of(problem: Problem, listing: Listing, se: Array) -> Array:
    """(entries, 2). A value is positive, or at most 1, if the family has no density beyond that."""
    limits, own, flat = listing.limits.copy(), listing.own, flattened(listing.mixture)
    is_unstated = np.isnan(limits[:, 0])
    limits[is_unstated] = ANY
    # Such a value is an entry of a parameter, so this gives its place in the flattened mixture.
    places = listing.values(np.arange(len(flat), dtype=float)[None])[0]

    def is_refused(i: int, value: float) -> bool:
        changed = flat.copy()
        changed[int(places[i])] = value
        return mixture_at(problem, listing.mixture, changed) is None

    is_near = np.minimum(own, np.abs(1 - own)) < _REACH * se
    for i in np.flatnonzero(is_unstated & is_near & (own > 0)).tolist():
        if is_refused(i, -1e-3 * own[i]):
            limits[i] = 0, 1 if own[i] < 1 and is_refused(i, 1.001) else np.inf
    return limits
