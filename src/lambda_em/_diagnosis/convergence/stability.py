"""What `Run.stability` returns."""

from dataclasses import dataclass, field

import numpy as np

from ..._common.typing import Array
from ..._engine.mixture import Mixture
from ..._engine.vectors import unflattened
from .slowest import Slowest


@dataclass(frozen=True, eq=False, repr=False)
class Stability:
    """How iterations behave near the fixed point of a run. Printed, it says so in words.

    Attributes
    ----------
    rate : float
        The largest eigenvalue of the iteration's Jacobian. Below 1, each iteration multiplies the
        distance to the fixed point by this. It is 1 on a ridge, and above 1 at a saddle.
    direction : dict of arrays
        Its eigenvector: a change of "weights", of "noise_weight" if there is noise, and of each
        parameter, in the shapes that `Mixture` shows. It changes the log density of a component's
        own rows by about 1. Its sign means nothing.
    critical_lam : float
        Above this λ, components that all equal the one-component fit stay equal. Below it, they
        part.
    mixture : Mixture
        The fixed point.
    """

    rate: float
    direction: dict[str, Array]
    critical_lam: float
    mixture: Mixture
    _slowest: Slowest = field(kw_only=True)

    @classmethod
    def of(cls, slowest: Slowest, critical_lam: float) -> "Stability":
        mixture = slowest.around.mixture
        weights, parameters = unflattened(mixture, slowest.around.change_in(slowest.move))
        direction = {"weights": weights[: len(mixture.weights)]}
        direction |= {"noise_weight": np.asarray(weights[-1])} if mixture._noise else {}
        direction |= {name: mixture.family._shown(name, v) for name, v in parameters.items()}
        return cls(slowest.rate, direction, critical_lam, mixture, _slowest=slowest)

    def __repr__(self) -> str:
        return f"{self._slowest.sentence} The data's critical λ is {self.critical_lam:#.4g}."
