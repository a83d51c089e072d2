"""The pass over the data, in blocks of rows small enough to stay in the cache."""

import math
import operator
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .._quiet import quietly
from .._typing import Array
from ..exceptions import LambdaEMError
from ..families._base import Kernel, Moments
from ..regularizers import Entropy, Regularizer
from .chunks import Chunk
from .data import Data

#: The scratch values of one block: 1.25 MiB, about the size of an L2 cache.
BLOCK_CELLS = 160 * 1024
#: With fewer multiplications than this in a row's scores, NumPy's calls are so short that threads
#: lose as much in handing over the GIL as they gain.
THREADED_WORK = 256
ENTROPY = Entropy()


class Scorer(NamedTuple):
    """A mixture's kernel, which covers only the components that have weight."""

    kernel: Kernel
    live: Array

    @property
    def heavy(self) -> bool:
        return self.kernel.width * len(self.live) >= THREADED_WORK


class Rule(NamedTuple):
    """How scores become memberships."""

    regularizer: Regularizer
    lam: float

    @property
    def is_em(self) -> bool:
        return self.lam == 1 and type(self.regularizer) is Entropy


POSTERIOR = Rule(ENTROPY, 1.0)


def assign(scores: Array, rule: Rule, rounding: float) -> tuple[Array, Array]:
    """The E phase on one block: q (k, n) and each row's term of B. Overwrites the scores."""
    top = scores.max(axis=0)
    if rule.lam == 0:
        # Scores within rounding are a tie, which goes to the lowest index.
        best = scores >= top - rounding
        if np.count_nonzero(best) > len(top):
            best = best.argmax(axis=0) == np.arange(len(scores))[:, None]
        scores[:] = best
        return scores, top
    scores -= top
    q, value = rule.regularizer._solve(scores, rule.lam)
    return q, value + top


class _Sums(NamedTuple):
    bound: float
    statistics: Array


#: From a chunk in which no row has any weight.
_NOTHING = _Sums(0.0, np.zeros(()))


def gather(data: Data, scorer: Scorer, rule: Rule) -> tuple[float, Moments]:
    """B, and the moments of the live components under the plan."""
    kernel: Kernel | None = scorer.kernel
    for _ in range(3):
        if kernel is None:
            break
        scorer = Scorer(kernel, scorer.live)
        sums = data.chunks.fold(partial(_gather, scorer, rule), _join, scorer.heavy)
        bound = _finite(sums.bound / data.total_weight) * _scale(rule)
        moments = kernel.moments(sums.statistics / data.total_weight)
        kernel = kernel.sharpened(moments)
    return bound, moments


@quietly
def _gather(scorer: Scorer, rule: Rule, chunk: Chunk) -> _Sums:
    total = _NOTHING
    for X, weights in _blocks(chunk.X, chunk.weights, scorer):
        sums = _gather_block(scorer.kernel, rule, X, weights)
        total = sums if total is _NOTHING else _Sums(*map(operator.iadd, total, sums))
    return total


def _gather_block(kernel: Kernel, rule: Rule, X: Array, weights: Array | None) -> _Sums:
    """A function of its own, so that the next block reuses this one's memory while it is cached."""
    features = kernel.features(X)
    plan, values = assign(kernel.scores(features), rule, kernel.rounding)
    bound = _total(values, kernel.log_base(X), weights, _scale(rule))
    if weights is not None:
        plan *= weights
    return _Sums(bound, kernel.statistics(features, plan))


def measure(
    data: Data, scorer: Scorer, rule: Rule, basis: Scorer | None = None
) -> tuple[float, float, float]:
    """L, B and G. G takes its memberships from `basis`; without one, it equals B."""
    sums = data.chunks.fold(partial(_measure, scorer, rule, basis), _add, scorer.heavy)
    sums = sums / data.total_weight
    return _finite(sums[0]), _finite(sums[1]) * _scale(rule), _finite(sums[2]) * _scale(rule)


@quietly
def _measure(scorer: Scorer, rule: Rule, basis: Scorer | None, chunk: Chunk) -> Array:
    kernel, sums = scorer.kernel, np.zeros(3)
    for X, weights in _blocks(chunk.X, chunk.weights, scorer):
        scores, base = kernel.scores(kernel.features(X)), kernel.log_base(X)
        energy = None if basis is None else _free_energy(X, scores, scorer, rule, basis)
        top = scores.max(axis=0)
        scores -= top
        likelihood = None if rule.is_em else top + ENTROPY._value(scores.copy(), 1)
        bound = top + rule.regularizer._value(scores, rule.lam) if rule.lam else top
        sums[0] += _total(bound if likelihood is None else likelihood, base, weights, 1)
        sums[1] += _total(bound, base, weights, _scale(rule))
        sums[2] += _total(bound if energy is None else energy, base, weights, _scale(rule))
    return sums


def _free_energy(X: Array, scores: Array, scorer: Scorer, rule: Rule, basis: Scorer) -> Array:
    old = basis.kernel
    q, _ = assign(old.scores(old.features(X)), rule, old.rounding)
    penalty = rule.lam * rule.regularizer.penalty(q.T) if rule.lam else 0
    if len(scorer.live) < len(basis.live):
        q = q[np.isin(basis.live, scorer.live)]
    return np.asarray(np.einsum("kn,kn->n", q, scores) - penalty)


@quietly
def memberships(scorer: Scorer, rule: Rule, k: int, X: Array) -> Array:
    """q (n, k), with zeros for the components that have no weight."""
    q = np.zeros((len(X), k))
    for rows, scores, _ in _scored(scorer, X):
        shares, values = assign(scores, rule, scorer.kernel.rounding)
        _finite(values.min())
        q[rows, scorer.live] = shares.T
    return q


@quietly
def log_joint(scorer: Scorer, k: int, X: Array) -> Array:
    """a (n, k): log ω + log p, which is -inf for the components that have no weight."""
    a = np.full((len(X), k), -np.inf)
    for rows, scores, block in _scored(scorer, X):
        base = scorer.kernel.log_base(block)
        a[rows, scorer.live] = (scores if base is None else scores + base).T
    return a


def _scored(scorer: Scorer, X: Array) -> Iterator[tuple[slice, Array, Array]]:
    first = 0
    for block, _ in _blocks(X, None, scorer):
        scores = scorer.kernel.scores(scorer.kernel.features(block))
        yield slice(first, first + len(block)), scores, block
        first += len(block)


def _blocks(
    X: Array, weights: Array | None, scorer: Scorer
) -> Iterator[tuple[Array, Array | None]]:
    most = max(200, BLOCK_CELLS // (scorer.kernel.width + len(scorer.live) + 4))
    size = -(-len(X) // -(-len(X) // most))
    for first in range(0, len(X), size):
        block = X[first : first + size]
        w = None if weights is None else weights[first : first + size]
        if w is None or w.all():
            yield block, w
        elif w.any():  # A row without weight takes no part, even if its score overflows.
            yield block[w > 0], w[w > 0]


@quietly
def _add(a: Array, b: Array) -> Array:
    return np.asarray(a + b)


def _join(a: _Sums, b: _Sums) -> _Sums:
    return _Sums(a.bound + b.bound, _add(a.statistics, b.statistics))


def _scale(rule: Rule) -> float:
    """B grows with λ, so for a vast λ it is summed in units of λ."""
    return rule.lam if rule.lam > 1e100 else 1.0


def _total(values: Array, base: Array | None, weights: Array | None, scale: float) -> float:
    values = values if base is None else values + base
    values = values if scale == 1 else values / scale
    return float(values.sum() if weights is None else values @ weights)


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise LambdaEMError(
            "The objective is not finite: some row has no usable density under these components. "
            "Start nearer the data, or rescale it. With a family of your own, check its formulas."
        )
    return float(value)
