"""What the engine asks of a family."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from .._typing import Array, Parameters
from ._sample import Sample

EPS = float(np.finfo(np.float64).eps)


@dataclass(frozen=True)
class Constraints:
    """What an M phase must respect."""

    sample: Sample
    fixed: frozenset[str]
    covariance_type: str
    min_variance: float | Literal["auto"]
    reg_covar: float
    #: The number of directions in which the data alone puts every component on the floor.
    flat: int


class Moments(NamedTuple):
    """What the E phase learns about each component, and all that W and M need."""

    mass: Array
    means: Array
    #: The scatter about `means` for Gaussians; otherwise the mean of T(x).
    higher: Array

    def of(self, components: Array) -> "Moments":
        return Moments(self.mass[components], self.means[components], self.higher[components])


class Update(NamedTuple):
    parameters: Parameters
    #: For each component, the number of directions in which the floor holds it up.
    floored: Array
    #: The components whose new parameters cannot be used.
    broken: Array


class Kernel(ABC):
    """One mixture, prepared for the pass over blocks. Blocks are component-major: (k, rows)."""

    #: Scratch values for each row, from which the pass sizes its blocks.
    width: int
    #: The rounding error to expect in a typical row's score.
    rounding: float

    @abstractmethod
    def features(self, X: Array) -> Array:
        """What `scores` and `statistics` share."""

    @abstractmethod
    def scores(self, features: Array) -> Array:
        """A new array of log ω + log p, without the base measure."""

    @abstractmethod
    def statistics(self, features: Array, plan: Array) -> Array:
        """Sufficient statistics that add up over blocks."""

    @abstractmethod
    def moments(self, statistics: Array) -> Moments:
        """The statistics of the whole data, as averages."""

    def log_base(self, X: Array) -> Array | None:
        """log h(x), unless the scores include it."""
        return None

    def sharpened(self, moments: Moments) -> "Kernel | None":
        """A kernel with which to redo the pass, if these moments have lost digits."""
        return None


class Family(ABC):
    """The base of all families. To define your own, subclass `ExponentialFamily`."""

    #: Whether x takes whole values. The Stepper then draws bars and mass functions.
    discrete: ClassVar[bool] = False
    #: The support in words, for error messages.
    support: ClassVar[str] = "real numbers"

    _parameter_names: ClassVar[tuple[str, ...]] = ("means",)
    _fixable: ClassVar[tuple[str, ...]] = ("weights", "means")

    @property
    def name(self) -> str:
        return type(self).__name__.lower()

    def in_support(self, X: Array) -> Array | bool:
        """For each cell of X, whether the family can produce it."""
        return True

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    def __eq__(self, other: object) -> bool:
        if type(self) is not type(other) or vars(self).keys() != vars(other).keys():
            return False
        # A family of the user's own may hold arrays.
        return all(np.array_equal(value, vars(other)[name]) for name, value in vars(self).items())

    def __hash__(self) -> int:
        return hash(type(self))

    @abstractmethod
    def _read(self, name: str, value: Any, k: int, d: int, label: str) -> Array:
        """Check a parameter that a user gave, under the argument name `label`."""

    @abstractmethod
    def _kernel(self, weights: Array, parameters: Parameters) -> Kernel: ...

    @abstractmethod
    def _update(self, moments: Moments, old: Parameters, constraints: Constraints) -> Update:
        """The M phase, for components that have mass."""

    @abstractmethod
    def _embed(self, X: Array, constraints: Constraints) -> Array:
        """Rows in coordinates where distance suits the family, for choosing a start."""

    @abstractmethod
    def _start(
        self, groups: Sequence[tuple[Array, Array]], seeds: Array | None, constraints: Constraints
    ) -> Parameters:
        """A component for each group of (rows, weights), placed at its seed row if given."""

    @abstractmethod
    def _draw(self, parameters: Parameters, j: int, n: int, rng: np.random.RandomState) -> Array:
        """n rows from component j."""

    @abstractmethod
    def _count(self, parameters: Parameters, fixed: frozenset[str], covariance_type: str) -> int:
        """The number of free parameters, weights apart."""

    def _conform(self, parameters: Parameters, constraints: Constraints) -> Parameters:
        """A start made to obey the constraints, without which G could fall at the first M."""
        return parameters

    def _shown(self, name: str, value: Array) -> Array:
        """A stored parameter as `Mixture` presents it."""
        return value

    def _check_size(self, k: int, d: int, covariance_type: str) -> None:
        """Refuse a model that is too large to hold."""
        return

    def _flatness(self, constraints: Constraints) -> tuple[int, str]:
        """In how many directions the data alone puts every component on the floor, and why."""
        return 0, ""

    def _deviations(self, parameters: Parameters) -> Array | None:
        """Standard deviations (k, d), where they are known."""
        return None


def averages(sums: Array, mass: Array) -> Array:
    """Each component's sums (k, m) over its mass; 0 for one that has none."""
    return np.asarray(sums / (mass + (mass == 0))[:, None])
