"""Why a component rests on the floor, told from the rows that it holds."""

import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from .._common.typing import Array
from ..families._base import AUTO, few_rows
from ..families._sample import Sample
from . import scoring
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
    "one point",  # Its rows are one row, or copies of it.
    "few rows",  # They are too few to span the columns.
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


@single_threaded
def causes_of(
    problem: Problem, basis: Mixture, lam: float, floored: Array, components: Sequence[int]
) -> list[Cause]:
    """For components that an M phase left on the floor, after an E phase at `basis`."""
    flat = problem.flatness[0]
    own = [j for j in components if not 0 < floored[j] <= flat]
    held = dict(zip(own, rows_held(problem, basis, lam, own), strict=True))
    causes = {j: _cause(problem, j, rows) for j, rows in held.items()}
    if problem.settings.kind == "tied":
        causes = _pooled(causes)
    columns = flat_columns(problem) if len(own) < len(components) else ()
    return [causes.get(j) or Cause("flat data", j, _NO_ROWS, columns) for j in components]


_NO_ROWS = Sample(np.empty((0, 0)), np.empty(0), np.empty(0, dtype=int))


def rows_held(
    problem: Problem, mixture: Mixture, lam: float, components: Sequence[int]
) -> list[Sample]:
    """For each component, the rows in which no other has a clearly larger share.

    A minor component can have much mass and lead nowhere, so the rows in which it has half of
    its usual share are its own too.
    """
    if not components:
        return []
    data = problem.data
    shares = partial(_shares, mixture, problem.settings.rule(lam))
    mass, squares = data.chunks.fold(partial(_sums, shares), operator.add)[:, components]
    usual = np.divide(squares, mass, out=np.ones_like(mass), where=squares > 0)
    n_rows = np.minimum(mass / data.total_weight / usual, 1) * data.n_counted
    pick = partial(_pick, shares, components, usual, (n_rows // MOST_ROWS).astype(int) + 1)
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
    shares: _Shares, components: Sequence[int], usual: Array, strides: Array, chunk: Chunk
) -> list[list[tuple[Array, Array, Array]]]:
    rows, weights, q = shares(chunk)
    held = q[:, components] >= 0.5 * np.minimum(q.max(axis=1, keepdims=True), usual)
    picked = (np.flatnonzero(own)[::stride] for own, stride in zip(held.T, strides, strict=True))
    return [[(chunk.X[rows[i]], weights[i], chunk.first_row + rows[i]) for i in picked]]


def flat_columns(problem: Problem) -> tuple[int, ...]:
    """The columns that are constant, or take part in a linear dependence that matters."""
    sample = problem.sample
    flat = sample.constant
    if problem.flatness[0] > flat.sum() and len(sample.X) > len(flat):
        flat = flat | _linked(sample)
    return tuple(np.flatnonzero(flat).tolist())


def _cause(problem: Problem, j: int, held: Sample) -> Cause:
    settings, sample, kind = problem.settings, problem.sample, problem.settings.kind
    varying = ~sample.constant
    n, d = len(held.X), int(varying.sum())

    def cause(name: Name, columns: Array | None = None) -> Cause:
        return Cause(
            name, j, held, () if columns is None else tuple(np.flatnonzero(columns).tolist())
        )

    if not n:
        return cause("few rows")
    if held.gaps is not None:
        varying = varying & ~held.gaps.all(axis=0)
    # Values that differ in their last digits alone are one value.
    tied = varying & (np.ptp(held.X, axis=0) <= 1e-13 * np.abs(held.X).max(axis=0))
    if tied.any() and sample.levels.max() == 2:
        return cause("two values", varying)
    if kind != "tied" and tied.sum() == d:
        return cause("tied", tied) if d == 1 and n > 1 else cause("one point")
    distinct = held.n_distinct
    if kind == "full" and n <= d:
        return cause("few rows")
    if tied.any() and kind != "spherical":
        return cause("tied", tied)
    if kind in ("full", "tied"):
        if distinct <= d or len(held.complete_rows) <= d:
            return cause("few rows")
        if exact_null_space(held).shape[1] > problem.flatness[0]:
            return cause("dependent", _linked(held) & varying)
    if kind != "spherical" and (heap := _heap(held, varying)):
        return Cause("tied", j, *heap, mostly=True)
    # The automatic floor is so low that a few rows get under it only by lining up.
    many = distinct >= few_rows(d if kind == "full" else 1)
    by_floor = many or problem.variance_floor > 1e4 * AUTO * sample.spread.min() ** 2
    return cause(
        "floor" if by_floor and (settings.min_variance or settings.reg_covar) else "needle"
    )


def _heap(held: Sample, varying: Array) -> tuple[Sample, tuple[int, ...]] | None:
    """The rows that share one value in some column, and that column, if they are nearly all."""
    on_it = (held.X == held.centre) & varying
    c = int(on_it.sum(axis=0).argmax())
    if on_it[:, c].mean() < 0.9:
        return None
    own = on_it[:, c]
    return Sample(held.X[own], held.weights[own], held.rows[own], held.columns), (c,)


def _pooled(causes: dict[int, Cause]) -> dict[int, Cause]:
    """A covariance that all share has a flaw only if they all have it."""
    if any(cause.name == "floor" for cause in causes.values()):
        return {j: cause._replace(name="floor", columns=()) for j, cause in causes.items()}
    tied = [set(cause.columns) for cause in causes.values() if cause.name == "tied"]
    if tied and len(tied) == len(causes) and (common := set.intersection(*tied)):
        return {j: cause._replace(columns=tuple(sorted(common))) for j, cause in causes.items()}
    return causes


def exact_null_space(sample: Sample) -> Array:
    """Directions with a hundred-thousandth of the rows' own spread: rounding, even in float32."""
    return sample.null_space(np.full(sample.X.shape[1], 1e-5))


def _linked(sample: Sample) -> Array:
    return np.asarray(np.abs(exact_null_space(sample)).max(axis=1, initial=0) > 1e-4)
