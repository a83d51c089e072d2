"""One iteration as a map, close to a given mixture, where differences stand in for derivatives.

A small move of the parameters is held as a vector with two parts. The first is the change in each
parameter. The second is the change in the scores a_ij of some rows, times the root of their part in
the plan. The second part dominates, so a move's length is that of the complete-data information:
a length of 1 is about one standard deviation of a component, whatever its shape and its units.
In that metric the Jacobian is nearly symmetric, which keeps its eigenvalues easy to find.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..._common.quiet import quietly
from ..._common.typing import Array
from ..._engine import phases
from ..._engine.climbing import iterate
from ..._engine.iteration import advance, begin
from ..._engine.mixture import Mixture
from ..._engine.problem import Problem
from ..._engine.vectors import flattened, mixture_at, units_of
from ...exceptions import LambdaEMError
from ...families._kernel import EPS
from .rows import measuring_rows

#: The length of the move for a one-sided difference; and how much longer a central one can be.
_STEP, _CENTRAL = 3e-6, 20
#: The parameters themselves count this much, so that a move which these rows miss has a length.
_OWN_PART = 0.01
#: A part of the plan below this is left out, since its score can be vast and have few digits.
_NEGLIGIBLE = 1e-30
#: A random change of the plan is at most so many times the plan itself.
_MOST_CHANGE = 1e3


class NoDerivativeError(LambdaEMError):
    """The iteration cannot be differentiated at this fit. `why` is a clause."""

    def __init__(self, why: str) -> None:
        super().__init__(f"This fit has no rate of convergence, because {why}.")
        self.why = why


class Neighbourhood:
    """`n_rows` is the number of rows whose scores measure a move.

    With `draws`, rows that are drawn from the mixture join them. A component may have too few rows
    of its own to show all of its parameters.
    """

    def __init__(
        self, problem: Problem, mixture: Mixture, lam: float, n_rows: int = 0, draws: bool = False
    ) -> None:
        self.problem = problem = problem.changed(lam=lam, accelerate=False)
        self.mixture, self.lam = mixture, lam
        self._plan = phases.expect(problem, mixture, lam)
        self._start = begin(problem, mixture)
        self._after_e = advance(problem, self._start._replace(ahead=self._plan))
        #: Where an iteration from the mixture leads.
        self.after = advance(problem, advance(problem, self._after_e))
        n_rows = n_rows or max(150, 40 * len(mixture.weights))
        self._X, self._shares = measuring_rows(problem, mixture, lam, n_rows, draws)
        self._counted = self._shares > _NEGLIGIBLE
        self._roots = np.sqrt(self._shares[self._counted])
        self._scores = mixture._scorer().scores(self._X)[self._counted]
        self._flat, units = flattened(mixture), units_of(problem, mixture)
        self._units, self.size = units / _OWN_PART, len(units)
        #: The length of the move for a difference. A mean far from 0 has fewer digits to spare.
        self.step = max(_STEP, math.sqrt(EPS * np.abs(self._flat / units).max()))
        self._origin = self.move_to(self.after.mixture)

    @quietly
    def move_to(self, mixture: Mixture) -> Array:
        scores = mixture._scorer().scores(self._X)
        if scores.shape != self._shares.shape:
            raise NoDerivativeError("a component is about to lose the last of its weight")
        # Relative changes of the densities are linear in a chance, even in one that is next to 0.
        changes = np.expm1(np.minimum(scores[self._counted] - self._scores, 30))
        return np.concatenate(
            [(flattened(mixture) - self._flat) / self._units, self._roots * changes]
        )

    def change_in(self, move: Array) -> Array:
        """The change that a move makes in each entry of the flattened mixture."""
        return np.asarray(move[: self.size] * self._units)

    @quietly
    def moved(self, move: Array) -> Mixture:
        mixture = mixture_at(self.problem, self.mixture, self._flat + self.change_in(move))
        if mixture is None:
            raise NoDerivativeError("some parameter is on the edge of its range")
        return mixture

    def product(self, move: Array, central: bool = False) -> tuple[Array, Array]:
        """The Jacobian times a move of about unit length; and that move, as the edges allow it."""
        if central:
            step = _CENTRAL * self.step
            ends = self.moved(step * move), self.moved(-step * move)
            ahead, behind = map(self._iterated, ends)
            made = self.move_to(ends[0]) - self.move_to(ends[1])
            return (ahead - behind) / (2 * step), made / (2 * step)
        mixture = self.moved(self.step * move)
        asked = self._flat + self.change_in(self.step * move)
        is_cut = (np.abs(flattened(mixture) - asked) > 0.01 * np.abs(asked)).any()
        made = self.move_to(mixture) / self.step if is_cut else move
        return (self._iterated(mixture) - self._origin) / self.step, made

    def _iterated(self, mixture: Mixture) -> Array:
        return self.move_to(iterate(self.problem, self._start._replace(mixture=mixture)).mixture)

    @cached_property
    def _features(self) -> Array:
        return self._plan.kernel.features(self._X)

    @cached_property
    def _sizes(self) -> Array:
        """The largest random changes of the plan."""
        sizes = np.minimum(np.sqrt(self._shares / len(self._X)), _MOST_CHANGE * self._shares)
        return np.asarray(sizes * self._counted)

    @cached_property
    def _of_sizes(self) -> Array:
        k = np.count_nonzero(self.mixture.weights)
        return self._plan.kernel.statistics(self._features, self._sizes[:k].copy())

    def random_changes(self, count: int) -> Iterator[Array]:
        """Changes of the plan on the rows, to which every parameter responds about equally."""
        rng = np.random.default_rng(0)
        return (self._sizes * rng.uniform(-1, 1, self._sizes.shape) for _ in range(count))

    @quietly
    def response(self, change: Array) -> Array:
        """The move that W and M make for one of the `random_changes`, per unit of that change.

        Since M makes it, it keeps to every constraint of the model, even in a family of which
        nothing is known but its public methods.
        """
        kernel, k = self._plan.kernel, np.count_nonzero(self.mixture.weights)
        # A kernel need not accept a negative plan, so the change is lifted above 0.
        added = kernel.statistics(self._features, (change + self._sizes)[:k]) - self._of_sizes
        state = self._after_e._replace(
            moments=kernel.moments(self._plan.statistics + self.step * added),
            noise_mass=self._plan.noise_mass + self.step * change[k:].sum(),
        )
        after = advance(self.problem, advance(self.problem, state)).mixture
        return np.asarray((self.move_to(after) - self._origin) / self.step)

    def random_move(self) -> Array:
        """A move of unit length that keeps to the model's constraints; or 0 if nothing is free."""
        move = self.response(next(self.random_changes(1)))
        length = np.linalg.norm(move)
        return np.asarray(move / length) if length > 1e-6 else np.zeros_like(move)

    def gradient(self, change: Array) -> Array:
        """Its inner product with a move is what the move adds to Σ change_ij a_ij."""
        return np.concatenate([np.zeros(self.size), change[self._counted] / self._roots])
