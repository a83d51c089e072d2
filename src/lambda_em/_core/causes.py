"""Why a component rests on the floor, told from the rows that it holds."""

import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from .._common.typing import Array
from ..families._base import AUTO, few_rows
from ..families._sample import Sample
from . import components, scoring, spans
from .blas import single_threaded
from .chunks import Chunk
from .mixture import Mixture
from .problem import Problem
from .sweep import Rule

#: Of a component with more rows than this, an even selection is examined.
MOST_ROWS = 100_000

Name = Literal[
    "flat data",  # The columns alone put every component there.
    "two values",  # No column takes more than two values.
    "one point",  # Its rows are one row, or agree wherever they are observed.
    "few rows",  # They, or those observed in some columns, are too few to span the columns.
    "tied",  # They share one value in some columns.
    "dependent",  # Some columns are linearly dependent within them.
    "needle",  # They are few, and nearly line up.
    "floor",  # They have a spread of their own, and the floor is above it. That is no collapse.
]


class Cause(NamedTuple):
    name: Name
    component: int
    #: The component's rows, by their positions in the data.
    held: Sample
    columns: tuple[int, ...] = ()
    #: Whether it has a few more rows, of which this is not true.
    mostly: bool = False
    #: The mass that its own rows give it, in units of their weights, if they were all examined.
    own_mass: float = np.inf


@single_threaded
def causes_of(
    problem: Problem, basis: Mixture, lam: float, floored: Array, which: Sequence[int]
) -> list[Cause]:
    """For components that an M phase left on the floor, after an E phase at `basis`."""
    flat = problem.flatness[0]
    own = [j for j in which if not 0 < floored[j] <= flat]
    held = dict(zip(own, rows_held(problem, basis, lam, own), strict=True))
    causes = {j: _cause(problem, basis, j, rows, floored[j]) for j, rows in held.items()}
    if problem.settings.kind == "tied" and causes:
        causes = _pooled(problem, causes)
    for j, rows in held.items():
        if 0 < len(rows.X) < MOST_ROWS // 2:  # More than that may be a selection.
            q = scoring.assigner(basis, problem.settings.rule(lam))(rows.observed)
            causes[j] = causes[j]._replace(own_mass=float(rows.weights @ q[:, j]))
    columns = flat_columns(problem) if len(own) < len(which) else ()
    return [causes.get(j) or Cause("flat data", j, _NO_ROWS, columns) for j in which]


_NO_ROWS = Sample(np.empty((0, 0)), np.empty(0), np.empty(0, dtype=int))


def rows_held(problem: Problem, mixture: Mixture, lam: float, which: Sequence[int]) -> list[Sample]:
    """For each component, the rows in which no other has a clearly larger share.

    A minor component can have much mass and lead nowhere, so the rows in which it has half of
    its usual share are its own too.
    """
    if not which:
        return []
    data = problem.data
    shares = partial(_shares, mixture, problem.settings.rule(lam))
    mass, squares = data.chunks.fold(partial(_sums, shares), operator.add)[:, which]
    usual = np.divide(squares, mass, out=np.ones_like(mass), where=squares > 0)
    n_rows = np.minimum(mass / data.total_weight / usual, 1) * data.n_counted
    pick = partial(_pick, shares, which, usual, (n_rows // MOST_ROWS).astype(int) + 1)
    parts = zip(*data.chunks.fold(pick, operator.add), strict=True)
    found = (map(np.concatenate, zip(*part, strict=True)) for part in parts)
    return [Sample.of(X, weights, rows, data.columns) for X, weights, rows in found]


_Shares = Callable[[Chunk], tuple[Array, Array, Array]]


def _shares(mixture: Mixture, rule: Rule, chunk: Chunk) -> tuple[Array, Array, Array]:
    """The rows that count, their weights and their memberships."""
    weights = np.ones(len(chunk.X)) if chunk.weights is None else chunk.weights
    counted = np.flatnonzero(weights)
    q = np.zeros((len(counted), len(mixture.weights)))
    if len(counted):
        q = scoring.assigner(mixture, rule)(chunk.X[counted])
    return counted, weights[counted], q


def _sums(shares: _Shares, chunk: Chunk) -> Array:
    _, weights, q = shares(chunk)
    return np.stack([weights @ q, weights @ q**2])


def _pick(
    shares: _Shares, which: Sequence[int], usual: Array, strides: Array, chunk: Chunk
) -> list[list[tuple[Array, Array, Array]]]:
    rows, weights, q = shares(chunk)
    held = q[:, which] >= 0.5 * np.minimum(q.max(axis=1, keepdims=True), usual)
    picked = (np.flatnonzero(own)[::stride] for own, stride in zip(held.T, strides, strict=True))
    return [[(chunk.X[rows[i]], weights[i], chunk.first_row + rows[i]) for i in picked]]


def flat_columns(problem: Problem) -> tuple[int, ...]:
    """The columns that are constant, or take part in a linear dependence that matters."""
    sample = problem.sample
    flat = sample.constant
    if problem.flatness[0] > flat.sum() and len(sample.X) > len(flat):
        flat = flat | spans.linked_columns(sample)
    return tuple(np.flatnonzero(flat).tolist())


def _cause(problem: Problem, basis: Mixture, j: int, held: Sample, directions: int) -> Cause:
    """For a component that is on the floor in so many directions."""
    sample, kind = problem.sample, problem.settings.kind
    n, d = len(held.X), int((~sample.constant).sum())

    def cause(name: Name, columns: Array | None = None) -> Cause:
        return Cause(
            name, j, held, () if columns is None else tuple(np.flatnonzero(columns).tolist())
        )

    if not n:
        return cause("few rows")
    varying = ~sample.constant & spans.observed_cells(held).any(axis=0)
    tied = varying & spans.tied_columns(held)
    if tied.any() and sample.levels.max() == 2:
        return cause("two values", varying)
    if kind != "tied" and (tied == varying).all():
        return cause("tied", tied) if tied.sum() == d == 1 and n > 1 else cause("one point")
    if kind == "full" and n <= d:
        return cause("few rows")
    if tied.any() and kind != "spherical":
        return cause("tied", tied)
    if kind in ("full", "tied"):
        if spans.count_different(held) <= d:
            return cause("few rows")
        if held.gaps is None:
            if spans.exact_null_space(held).shape[1] > problem.flatness[0]:
                return cause("dependent", spans.linked_columns(held) & varying)
        # Nearly any rows with gaps have such a flaw somewhere. Under a high floor it is no cause.
        elif not _has_high_floor(problem):
            order = _thinnest_columns(problem, basis, j, directions)
            whole = sample if problem.flatness[0] else None
            if flaw := spans.flaw_among_gaps(held, order[varying[order]], whole):
                name: Name = "few rows" if flaw.too_few else "dependent"
                return Cause(name, j, held, tuple(flaw.columns.tolist()))
    if kind != "spherical" and (heap := _heap(held, varying)):
        return Cause("tied", j, *heap, mostly=True)
    return cause(_floor_or_needle(problem, held.n_distinct))


def _has_high_floor(problem: Problem) -> bool:
    return bool(problem.variance_floor > 1e4 * AUTO * problem.sample.spread.min() ** 2)


def _floor_or_needle(problem: Problem, n_distinct: int) -> Name:
    """For rows that have some spread in every direction."""
    settings, d = problem.settings, int((~problem.sample.constant).sum())
    # The automatic floor is so low that a few rows get under it only by lining up.
    many = n_distinct >= few_rows(d if settings.kind == "full" else 1)
    has_floor = settings.min_variance or settings.reg_covar
    return "floor" if has_floor and (many or _has_high_floor(problem)) else "needle"


def _thinnest_columns(problem: Problem, basis: Mixture, j: int, directions: int) -> Array:
    """The columns, by how much they take part in the component's thinnest directions."""
    spread = problem.sample.spread
    covariance = components.parameters_of(basis)["covariances"][j] / np.outer(spread, spread)
    thin = np.linalg.eigh(covariance)[1][:, :directions]
    return np.argsort(-np.square(thin).sum(axis=1), kind="stable")


def _heap(held: Sample, varying: Array) -> tuple[Sample, tuple[int, ...]] | None:
    """The rows that share one value in some column, and that column, if they are nearly all."""
    best, found, observed = 0.9, None, spans.observed_cells(held)
    for c in np.flatnonzero(varying)[::-1]:
        seen = np.flatnonzero(observed[:, c])
        slots = np.unique(held.X[seen, c], return_inverse=True)[1]
        shares = np.bincount(slots, held.weights[seen]) / held.weights[seen].sum()
        if shares.max() >= best:
            best, found = shares.max(), (seen[slots == shares.argmax()], int(c))
    if found is None:
        return None
    own, column = found
    return Sample.of(held.observed[own], held.weights[own], held.rows[own], held.columns), (column,)


def _pooled(problem: Problem, causes: dict[int, Cause]) -> dict[int, Cause]:
    """A covariance that all share has a flaw only if they all have it, in the same direction."""

    def renamed(name: Name) -> dict[int, Cause]:
        return {j: Cause(name, j, cause.held) for j, cause in causes.items()}

    if any(cause.name == "floor" for cause in causes.values()):
        return renamed("floor")
    tied = [set(cause.columns) for cause in causes.values() if cause.name == "tied"]
    if len(tied) == len(causes) and (common := set.intersection(*tied)):
        return {j: cause._replace(columns=tuple(sorted(common))) for j, cause in causes.items()}
    groups = [cause.held for cause in causes.values() if len(cause.held.X)]
    if not groups or not _has_high_floor(problem):
        return causes
    return causes if spans.is_flat_within(groups, problem.flatness[0]) else renamed("floor")
