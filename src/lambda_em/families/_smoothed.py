"""What the families of probabilities share: a pseudo-count, and what goes wrong without one."""

from abc import abstractmethod

import numpy as np

from .._common import checks
from .._common.typing import Array, Parameters
from ._base import Constraints
from ._exponential_family import ExponentialFamily, finite_log

#: A fit gives a value so small a chance only if none of the component's rows had it.
_NEVER = 1e-12


class Smoothed(ExponentialFamily):
    discrete = True
    #: So many imaginary sightings of every outcome, in every component. 0 is maximum likelihood.
    pseudo_count = 0.0

    def __init__(self, pseudo_count: float = 0) -> None:
        if checks.number("pseudo_count", pseudo_count):  # Or else it equals an older release's.
            self.pseudo_count = float(pseudo_count)

    def __repr__(self) -> str:
        given = ((name, vars(self).get(name)) for name in ("pseudo_count", "levels"))
        return f"{type(self).__name__}({', '.join(f'{n}={v!r}' for n, v in given if v)})"

    @abstractmethod
    def _chances(self, parameters: Parameters) -> Array:
        """The probability (k, m) of every outcome."""

    @abstractmethod
    def _outcomes(self, X: Array) -> Array:
        """Which of them (n, m) each row has."""

    @abstractmethod
    def _choices(self, chances: Array) -> Array | int:
        """For each outcome, among how many it is one."""

    def _pseudo_mass(self, constraints: Constraints) -> float:
        return self.pseudo_count / constraints.total_weight

    def _log_prior(self, parameters: Parameters) -> float:
        """It is 0 at its peak, even chances, which is where a component with no rows belongs."""
        if not self.pseudo_count:
            return 0.0
        chances = self._chances(parameters)
        return self.pseudo_count * float(
            (finite_log(chances) + np.log(self._choices(chances))).sum()
        )

    def _ruled_out(self, parameters: Parameters, X: Array) -> Array:
        never = (self._chances(parameters) < _NEVER).astype(float)
        return np.asarray((self._outcomes(X) @ never.T > 0).all(axis=1))
