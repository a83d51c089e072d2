"""The observed information, as the complete-data information times (I − J).

Both factors come from the iteration alone. A small change of the plan adds a gradient g to what M
maximises, and M answers with the move C g, where C is the inverse of the complete-data information.
Enough random changes give a basis for the free parameters, whatever constraints the model has, and
C in that basis. One iteration along each vector of the basis then gives J.
"""

from typing import NamedTuple

import numpy as np

from ..._common.typing import Array
from ..._common.work import Work
from ..._engine.iteration import State
from ..._engine.problem import Problem
from ..._engine.vectors import flattened
from ..convergence.neighbourhood import Neighbourhood, NoDerivativeError
from ..convergence.slowest import FLAT

#: With fewer parameters than this, central differences cost too little to be worth saving.
_FEW = 12
#: The information is symmetric, so its asymmetry measures its error. These are the most that
#: one-sided and central differences may have, as shares of its least eigenvalue.
_GOOD, _TOLERABLE = 0.01, 0.05
#: A direction to which M responds less than this, relative to the others, is not free.
_IMMOBILE = 1e-4
#: A part of J that is this small changes no standard error by more than a thousandth.
_NEGLIGIBLE = 1e-3
#: The rows that are tried if a few do not move every parameter, as with a rare category; and
#: the most cells that their moves may take.
_MANY_ROWS, _MOST_CELLS = 20_000, 10_000_000
ON_EDGE = "some parameter is at or near the edge of its range"


class Information(NamedTuple):
    """Its eigenvectors, as changes (directions, entries) of the flattened mixture."""

    #: Each has a complete-data information of 1 per row.
    directions: Array
    #: The share of that which is observed. It is 1 minus an eigenvalue of the Jacobian.
    shares: Array


def observed_information(problem: Problem, fixed: State) -> Work[Information]:
    """At a fixed point of EM. A `NoDerivativeError` says why it cannot be had."""
    size = n_free(problem, fixed)
    if not size:  # Everything is fixed.
        return Information(0 * flattened(fixed.mixture)[None], np.ones(1))
    k = len(fixed.mixture.weights)
    few = max(150, 3 * size, 40 * k)
    many = max(few, min(_MANY_ROWS, _MOST_CELLS // (size * k)))
    for n_rows, draws in ((few, False), (many, True)):
        around = Neighbourhood(problem, fixed.mixture, fixed.lam, n_rows, draws)
        if basis := (yield from _basis(around, size)):
            break
    else:
        raise NoDerivativeError(ON_EDGE)
    for central in (True,) if size < _FEW else (False, True):
        matrix, moves = yield from _in_basis(around, *basis, central)
        shares, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
        error, least = np.abs(matrix - matrix.T).max(), np.abs(shares).min()
        if central:  # An eigenvalue that is 0 need only be known to be so.
            least = np.abs(shares[np.abs(shares) > FLAT]).min(initial=1)
        if error < (_TOLERABLE if central else _GOOD) * least:
            return Information(np.array([around.change_in(x) for x in vectors.T @ moves]), shares)
    raise NoDerivativeError("the curvature of the likelihood cannot be measured exactly enough")


def n_free(problem: Problem, state: State) -> int:
    """The volume of the noise counts as a parameter in BIC, but no iteration changes it."""
    return problem.count_parameters(state.mixture) - bool(problem.noise)


def _basis(around: Neighbourhood, size: int) -> Work[tuple[Array, Array] | None]:
    """Gradients and M's moves for them, each (size, …) and nearly dual; or None if M has fewer."""
    gradients, moves = [], []
    for change in around.random_changes(size + size // 8 + 4):
        gradients.append(around.gradient(change))
        moves.append(around.response(change))
        yield
    vectors, values, _ = np.linalg.svd(np.array(gradients) @ np.array(moves).T)
    if not values[size - 1] > _IMMOBILE * values[0]:
        return None
    # A user's family may have counted too few parameters.
    size = max(size, int((values > 10 * _IMMOBILE * values[0]).sum()))
    mixing = (vectors[:, :size] / np.sqrt(values[:size])).T
    return mixing @ gradients, mixing @ moves


def _in_basis(
    around: Neighbourhood, gradients: Array, moves: Array, central: bool
) -> Work[tuple[Array, Array]]:
    """The observed information per row in the basis, and the moves as they were made."""
    products, small = [], _SmallJacobian(len(moves))
    for move in moves:
        products.append(around.product(move, central))
        yield
        if not central and small.is_known_after(gradients @ products[-1][0]):
            return gradients @ moves.T - small.matrix, moves
    after, made = np.array(products).swapaxes(0, 1)
    complete, observed = gradients @ made.T, gradients @ (made - after).T
    # The first factor is symmetric, and cancels, unless M takes its parameters in turns.
    return complete.T @ np.linalg.solve(complete, observed), made


class _SmallJacobian:
    """Where clusters are apart, J has only a few eigenvalues that count, and they are small.

    Its first few columns then give the rest, by a Cholesky factorisation that stops early.
    """

    def __init__(self, size: int) -> None:
        self._factor = np.zeros((size, size))
        self._n_seen = self._n_foreseen = 0

    @property
    def matrix(self) -> Array:
        return np.asarray(self._factor @ self._factor.T)

    def is_known_after(self, column: Array) -> bool:
        i, self._n_seen = self._n_seen, self._n_seen + 1
        rest = column - self._factor @ self._factor[i]
        # The basis is random, so one column tells the size of all that is left.
        is_foreseen = len(rest) * (rest @ rest) < _NEGLIGIBLE**2
        self._n_foreseen = self._n_foreseen + 1 if is_foreseen else 0
        if rest[i] > 0.01 * np.abs(rest).max():
            self._factor[:, i] = rest / np.sqrt(rest[i])
        return self._n_foreseen == 3 and np.linalg.norm(self._factor, 2) ** 2 < 0.5
