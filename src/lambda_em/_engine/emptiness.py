"""Which components are empty, or as good as empty, and why.

A component that receives a vanishing share of the rows is fitted to that share, so the M phase
shrinks it onto the nearest row. It then rests on the variance floor, but it holds no row and does
nothing for the likelihood: it has been emptied, and has not collapsed.
"""

import operator
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._common.causes import EmptyCause
from .._common.typing import Array, Phase
from .._data.chunks import Chunk
from .._data.known import Known
from . import scoring
from .mixture import Mixture
from .passes import Rule
from .problem import Problem

#: A component that receives fewer rows than this in all is starved: it is as good as empty.
STARVED = 0.5
#: A number of rows too small to matter, though not yet exactly 0.
NEGLIGIBLE_COUNT = 1e-9
#: A component that is this many of its own deviations from every row is out of their reach.
OUT_OF_REACH = 4


class Emptied(NamedTuple):
    """When and why a component lost its rows. A starved one moves, which hides the reason."""

    component: int
    iteration: int
    phase: Phase
    cause: EmptyCause


def at_start(problem: Problem, start: Mixture) -> tuple[Emptied, ...]:
    empty = np.flatnonzero(start.weights * problem.n_rows < NEGLIGIBLE_COUNT).tolist()
    return tuple(Emptied(j, 0, "start", why_empty(problem, start, j, "start")) for j in empty)


def after_w(
    problem: Problem,
    basis: Mixture,
    lam: float,
    iteration: int,
    before: Sequence[Emptied],
    old_mass: Array,
    mass: Array,
) -> tuple[Emptied, ...]:
    """A record for each component that this mass leaves empty or starved.

    A starved component gets a new record when it loses the last of its mass.
    """
    known, found = {each.component: each for each in before}, []
    for j in _starved(problem, basis, lam, mass):
        if old_mass[j] > 0 and (mass[j] == 0 or j not in known):
            known[j] = Emptied(j, iteration, "W", why_empty(problem, basis, j, "W"))
        if j in known:  # A run pickled by an older release has no record of those with no mass.
            found.append(known[j])
    return tuple(found)


def _starved(problem: Problem, basis: Mixture, lam: float, mass: Array) -> list[int]:
    counts = mass * problem.n_rows
    starved = counts < STARVED
    doubtful = starved & (counts >= NEGLIGIBLE_COUNT)
    if doubtful.any() and problem.data.chunks.weights is not None:
        # Little mass can still be whole rows, if their sample weights are small.
        count = partial(_unweighted_counts, basis, problem.settings.rule(lam), problem.data.known)
        starved &= ~doubtful | (problem.data.chunks.fold(count, operator.add) < STARVED)
    return [int(j) for j in np.flatnonzero(starved)]


def _unweighted_counts(mixture: Mixture, rule: Rule, known: Known | None, chunk: Chunk) -> Array:
    q = scoring.counted_memberships(mixture, rule, known, chunk)[2]
    return np.asarray(q[:, : len(mixture.weights)].sum(axis=0))


def why_empty(problem: Problem, mixture: Mixture, j: int, phase: Phase) -> EmptyCause:
    """Why component j had no weight in this mixture, or got next to no mass from its E phase."""
    sample = problem.sample
    if phase == "start":
        return "few_rows" if sample.n_distinct < len(mixture.weights) else "no_weight"
    scores = scoring.log_densities(mixture, sample.observed)
    own, others = scores[:, j], np.delete(scores, j, axis=1).max(axis=1)
    if (own >= others).any():
        weight = sample.weights[own >= others].sum() / sample.weights.sum()
        return "light_rows" if weight * problem.n_rows < NEGLIGIBLE_COUNT else "shared_rows"
    deviations = mixture.family._deviations(mixture._parameters)
    if deviations is not None and not mixture.family.discrete:
        beyond = np.abs(sample.observed - mixture.means[j]) > OUT_OF_REACH * deviations[j]
        if beyond.any(axis=1).all():
            return "far_from_data"
    return "outcompeted"
