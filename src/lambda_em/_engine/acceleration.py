"""Longer strides than an iteration's own, extrapolated from the iterations before it.

Anderson mixing aims at the point where iterations would stand still, and near an optimum gets there
in a few strides. On a plateau that point is the saddle behind, so there the path is followed
onwards with momentum instead. The caller keeps a stride only if B has not fallen.
"""

from typing import NamedTuple

import numpy as np

from .._common.quiet import quietly
from .._common.typing import Array
from .mixture import Mixture
from .problem import Problem
from .vectors import flattened, mixture_at, units_of

#: How many iterations are remembered, unless they would take more cells than this.
_DEPTH, _MOST_CELLS = 8, 2**24


class Iterates(NamedTuple):
    """The latest iterations, oldest first: where each led, and the step to there."""

    ends: Array
    steps: Array
    #: What each entry is measured in, so that the columns' units do not matter.
    units: Array

    def forgotten(self) -> "Iterates":
        """Only the last iteration, for use after the earlier ones have led to a bad stride."""
        return Iterates(self.ends[-1:], self.steps[-1:], self.units)


@quietly
def propose(
    problem: Problem, iterates: Iterates | None, before: Mixture, after: Mixture
) -> tuple[Iterates, Mixture | None]:
    """Add the iteration from `before` to `after`, and extrapolate to a valid mixture or None."""
    end = flattened(after)
    if iterates is None:
        units = units_of(problem, after)
        return Iterates(end[None], ((end - flattened(before)) / units)[None], units), None
    step = (end - flattened(before)) / iterates.units
    kept = min(_DEPTH, _MOST_CELLS // len(end) + 2) - 1
    ends = np.concatenate([iterates.ends[-kept:], end[None]])
    steps = np.concatenate([iterates.steps[-kept:], step[None]])
    stride = anderson(ends, steps)
    if not (stride / iterates.units) @ step > 0:
        stride = end - ends[-2]
    for share in (1, 0.5, 0.25, 0.1):
        if (proposal := mixture_at(problem, after, end + share * stride)) is not None:
            break
    return Iterates(ends, steps, iterates.units), proposal


def anderson(ends: Array, steps: Array) -> Array:
    """The stride from the last iterate to the mix of iterates whose steps most nearly cancel."""
    changes = steps[:-1] - steps[-1]
    products = changes @ changes.T
    products.flat[:: len(products) + 1] *= 1 + 1e-8  # Steps in a row are nearly parallel.
    try:
        mix = np.linalg.solve(products, changes @ steps[-1])
    except np.linalg.LinAlgError:
        return np.zeros(ends.shape[1])
    # A matrix product could round two entries differently that must stay equal.
    return np.asarray((mix[:, None] * (ends[-1] - ends[:-1])).sum(axis=0))
