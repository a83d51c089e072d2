"""What the engine asks of a family."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from .._common.typing import Array, Parameters
from ..exceptions import InputError
from ._laws import Law
from ._sample import Sample

EPS = float(np.finfo(np.float64).eps)
COVARIANCE_TYPES = ("full", "tied", "diag", "spherical")
#: min_variance="auto", as a share of each column's squared spread.
AUTO = 1e-8
#: With the floor off, a variance below this share counts as zero.
NEGLIGIBLE = 1e-26
#: A share of the usual variance that is suspect in a component of very few rows.
NEEDLE = 1e-3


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
    total_weight: float = 1.0

    @cached_property
    def floor(self) -> Array:
        """The least variance (d,) along each column."""
        spread, least = self.sample.spread, self.min_variance
        if self.covariance_type == "spherical":
            spread = np.full_like(spread, self.sample.common_spread)
        if least == "auto":
            return AUTO * np.square(spread)
        return np.full_like(spread, least) if least else NEGLIGIBLE * spread**2


class Moments(NamedTuple):
    """What the E phase learns about each component, and all that W and M need."""

    mass: Array
    means: Array
    #: The scatter about `means` for Gaussians; otherwise the mean of T(x).
    higher: Array
    #: Where each column is averaged over the rows that have it, the mass (k, d) of those rows.
    counts: Array | None = None

    def of(self, components: Array) -> "Moments":
        mass, means, higher = (part[components] for part in self[:3])
        return Moments(
            mass, means, higher, None if self.counts is None else self.counts[components]
        )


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
    #: The log density of a prior on the components, up to a constant. G and B include it.
    log_prior = 0.0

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

    @abstractmethod
    def mean_scores(self, moments: Moments) -> Array | None:
        """Each component's mean score over rows with these moments, if they tell it."""

    def near_scores(self, X: Array, reach: float) -> Array | None:
        """Scores that are exact only within `reach` of each row's best, if that is quicker."""
        return None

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
    #: The estimator's settings that other families ignore.
    _own_settings: ClassVar[tuple[str, ...]] = ()
    #: Whether it has a density for a row with missing cells.
    _marginalizes: ClassVar[bool] = False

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

    def _gapped_kernel(self, weights: Array, parameters: Parameters) -> Kernel:
        """As `_kernel`, for rows with NaN. Only a family that `_marginalizes` is asked."""
        raise NotImplementedError

    def _impute(self, parameters: Parameters, X: Array, shares: Array) -> Array:
        """X with its gaps filled, given the posterior (n, k). This suits independent columns."""
        return np.where(np.isnan(X), shares @ parameters["means"], X)

    def _merge(
        self, old: Parameters, fed: Array, update: Update, constraints: Constraints
    ) -> Update:
        """An update of the components `fed`, as one of them all."""
        k = len(old["means"])
        return Update(
            {name: _merged(old[name], fed, new) for name, new in update.parameters.items()},
            _merged(np.zeros(k, dtype=int), fed, update.floored),
            _merged(np.zeros(k, dtype=bool), fed, update.broken),
        )

    def _read_shapes(self, label: str, value: Any, kind: str, k: int, d: int) -> dict[str, Array]:
        """The parameters that `covariances_init` or `precisions_init` gives."""
        raise InputError(f"{label} is given, but the {self.name} family has none. Remove it.")

    def _is_valid(self, parameters: Parameters) -> bool:
        """Whether parameters that no M phase made are known to be ones that it can have."""
        k, d = parameters["means"].shape
        try:
            for name, value in parameters.items():
                self._read(name, value, k, d, name)
        except InputError:
            return False
        return True

    def _allow(
        self, proposed: Parameters, plain: Parameters, constraints: Constraints
    ) -> Parameters | None:
        """Extrapolated parameters, kept clear of the edge that `plain` may be nearing; or None.

        EM never leaves an edge, so only its own steps may reach one. This suits positive ones.
        """
        kept = {name: np.clip(proposed[name], v / 2, 2 * v) for name, v in plain.items()}
        return self._conform(kept, constraints)

    def _unit(self, name: str, value: Array, spread: Array) -> Array | float:
        """The natural size of a parameter, where the columns have this spread."""
        return spread if name == "means" else np.maximum(np.abs(value), 1)

    def _rows_needed(self, d: int, covariance_type: str) -> int:
        """The least size of a sample that can stand in for data with d columns."""
        return 0

    def _check_sample(self, sample: Sample) -> None:
        """Refuse data that lies in the support, but cannot be computed with."""
        return

    def _embeddings(self, X: Array, weights: Array, constraints: Constraints) -> list[Array]:
        """The rows in the coordinates of each try of k-means, first as `_embed` gives them."""
        # On sparse columns, one try in three joins two classes and splits another.
        return [self._embed(X, constraints)] * (3 if X.shape[1] > 1 else 1)

    def _free_probabilities(self, sample: Sample) -> float:
        """How many numbers it takes to state any distribution on rows like these."""
        return np.inf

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

    def _law(self, parameters: Parameters) -> Law | None:
        """The distribution of each component, for one column, where it is known."""
        return None

    def _deviations(self, parameters: Parameters) -> Array | None:
        """Standard deviations (k, d), where they are known."""
        return None

    def _least_variances(self, parameters: Parameters) -> tuple[Array, str]:
        """How near each component is to having no spread, or NaN; and the name of that measure."""
        deviations = self._deviations(parameters)
        variances = (
            np.full_like(parameters["means"], np.nan) if deviations is None else deviations**2
        )
        if self.discrete:  # A count that never varies is no collapse, and wide data always has one.
            return variances.mean(axis=1), "Mean variance of a column"
        return variances.min(axis=1), "Smallest variance of a column"

    def _variance_floor(self, constraints: Constraints) -> float:
        """The least that `_least_variances` can be, where a setting decides it."""
        return 0.0

    def _needles(self, parameters: Parameters, counts: Array) -> Array:
        """Which components are far thinner than the others, on too few rows to bear that out."""
        deviations = None if self.discrete else self._deviations(parameters)
        if deviations is None:
            return np.zeros(len(counts), dtype=bool)
        variances = (deviations / parameters["means"]) ** 2  # Positive values vary by their size.
        thin = variances < NEEDLE * np.average(variances, axis=0, weights=counts)
        return np.asarray((counts > 0.5) & (counts < few_rows(1)) & thin.any(axis=1))


def few_rows(d: int) -> int:
    """Fewer rows than this can line up in d columns by chance, among some hundreds."""
    return 2 * (d + 3)


def _merged(old: Array, rows: Array, new: Array) -> Array:
    merged = old.copy()
    merged[rows] = new
    return merged


def averages(sums: Array, mass: Array) -> Array:
    """Each component's sums (k, m) over its mass; 0 for one that has none."""
    divisors = mass if np.count_nonzero(mass) == len(mass) else mass + (mass == 0)
    return np.asarray(sums / divisors[:, None])
