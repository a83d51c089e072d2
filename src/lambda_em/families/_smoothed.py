"""What the families of probabilities share: a pseudo-count, and what goes wrong without one."""

from abc import abstractmethod
from copy import copy
from functools import partial
from typing import Self

import numpy as np

from .._common import checks
from .._common.typing import Array, Parameters
from ._auditing import Auditing, Departure, Iteration, Values
from ._constraints import Constraints
from ._exponential_family import ExponentialFamily, finite_log

#: A fit gives a value so small a chance only if none of the component's rows had it.
_NEVER = 1e-12


class Smoothed(ExponentialFamily):
    discrete = True
    #: Every component is taken to have seen each outcome this often. 0 is maximum likelihood.
    pseudo_count = 0.0

    def __init__(self, pseudo_count: float = 0) -> None:
        # A 0 is not stored, so that the family equals one from a release that had no pseudo-count.
        if checks.number("pseudo_count", pseudo_count):
            self.pseudo_count = float(pseudo_count)

    @abstractmethod
    def _chances(self, parameters: Parameters) -> Array:
        """The probability (k, m) of every outcome."""

    @abstractmethod
    def _outcomes(self, X: Array) -> Array:
        """For each row, which of the outcomes (n, m) it has."""

    @abstractmethod
    def _choices(self, chances: Array) -> Array | int:
        """For each outcome, the number of outcomes that its column can have."""

    @property
    def _has_prior(self) -> bool:
        return bool(self.pseudo_count)

    def _with_prior(self, pseudo_count: float) -> Self:
        if self.pseudo_count >= pseudo_count:
            return self
        family = copy(self)
        family.pseudo_count = pseudo_count
        return family

    def _auditing(self, constraints: Constraints) -> Auditing:
        return SmoothedAuditing(self, constraints)

    def _pseudo_mass(self, constraints: Constraints) -> float:
        return self.pseudo_count / constraints.total_weight

    def _log_prior(self, parameters: Parameters, constraints: Constraints) -> float:
        chances = self._chances(parameters)
        return self.pseudo_count * float(
            (finite_log(chances) + np.log(self._choices(chances))).sum()
        )

    def _ruled_out(self, parameters: Parameters, X: Array) -> Array:
        never = (self._chances(parameters) < _NEVER).astype(float)
        return np.asarray((self._outcomes(X) @ never.T > 0).all(axis=1))


class SmoothedAuditing(Auditing):
    def __init__(self, family: Smoothed, constraints: Constraints) -> None:
        super().__init__(family, constraints)
        self.departures = tuple(
            Departure(
                "means",
                partial(self._smoothed, count),
                f"the counts are smoothed, which is the family's pseudo_count={count}",
            )
            for count in (1, 0.5)
            if count > family.pseudo_count
        )

    def _smoothed(self, count: float, iteration: Iteration, right: Array) -> Array:
        (smoothed,) = self._refit(iteration, self.family._with_prior(count)).values()
        return smoothed

    def size(self, name: str, ours: Values, old: Values, precision: tuple[float, float]) -> Array:
        if ours[name].max() <= 1:  # People often clip chances, to keep their logarithms finite.
            return np.asarray(np.abs(ours[name]) + 1.1)
        return super().size(name, ours, old, precision)
