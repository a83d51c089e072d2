"""The immutable value that holds the weights and the parameters of all components."""

import math
from typing import Any, NoReturn

import numpy as np

from .._common import checks
from .._common.pickling import Stored
from .._common.quiet import quietly
from .._common.typing import Array, Parameters, Seed
from .._data.data import Data
from ..exceptions import InputError
from ..families import Family
from ..families._covariance_forms import COVARIANCE_TYPES
from ..families._lookup import as_family
from ..families._parameters import ROW_MEANS, has_means, means_in, select_components
from . import passes, scoring
from .noise import Noise, NoiseScorer, read_noise


class Mixture(Stored):
    """An immutable mixture: `weights` (k,), `means` (k, d) and the family's own parameters.

    Those are `covariances` (k, d, d) for the Gaussian family, `shapes` (k, d) for the gamma family,
    `probabilities` (k, all levels) for the categorical one, `moments` (k, p) for an
    `ExponentialFamily` of your own, and whatever `maximize` returns for a `Family` of your own.
    If that has no `means`, give none: in a fit they are then the averages of the components' rows.

    With one column, flat lists will do. `covariance_type` takes covariances in the estimator's
    shape for it. A Student-t mixture has `df` (k,) too, and a negative binomial one `dispersions`
    (k, d).

    A noise component is uniform on `noise_box`, which is the corners (low, high), each (d,). Its
    `noise_weight` and the `weights` sum to 1.

    >>> Mixture([0.5, 0.5], means=[0, 4], covariances=[1, 2])
    Mixture(gaussian, 2 components, 1 column)
    """

    __slots__ = ("_noise", "_parameters", "family", "weights")
    family: Family
    weights: Array
    _parameters: Parameters
    _noise: Noise | None

    def __init__(
        self,
        weights: Any,
        means: Any = None,
        covariances: Any = None,
        *,
        family: str | Family = "gaussian",
        covariance_type: str = "full",
        noise_weight: float = 0.0,
        noise_box: Any = None,
        **parameters: Any,
    ) -> None:
        family = as_family(family)
        given = {"means": means, "covariances": covariances, **parameters}
        given = {name: value for name, value in given.items() if value is not None}
        k = checks.array("weights", weights).size
        given |= {n: v for n, v in family._implied_parameters(k).items() if n not in given}
        if family._parameter_names and set(given) != set(family._parameter_names):
            raise InputError(
                f"A {family.name} mixture takes weights, {', '.join(family._parameter_names)}, "
                f"but it was given weights, {', '.join(given)}."
            )
        shape = checks.array("means", given.get("means", given.get(ROW_MEANS, 0))).shape
        d = shape[1] if len(shape) > 1 else 1
        noise = read_noise(noise_weight, noise_box, family, d)
        weights = read_mixing_weights("weights", weights, k, noise.weight if noise else 0)
        read: dict[str, Array] = {}
        kind = checks.option("covariance_type", covariance_type, COVARIANCE_TYPES)
        for name, value in given.items():
            if name == "covariances" and kind != "full":
                read |= family._read_spreads(name, value, kind, k, d)
            else:
                read[name] = family._read(name, value, k, d, name)
        self._hold(family, weights, read, noise)

    def __getstate__(self) -> dict[str, Any]:
        return {
            "family": self.family,
            "weights": self.weights,
            "parameters": dict(self._parameters),
            "noise": self._noise and self._noise._asdict(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        noise = state.get("noise") and Noise(**state["noise"])
        self._hold(state["family"], state["weights"], state["parameters"], noise)

    def _hold(
        self, family: Family, weights: Array, parameters: Parameters, noise: Noise | None
    ) -> None:
        for array in (weights, *parameters.values()):
            array.setflags(False)  # type: ignore[call-arg]  # The keyword, write, is slower.
        put = object.__setattr__
        put(self, "family", family)
        put(self, "weights", weights)
        put(self, "_parameters", parameters)
        put(self, "_noise", noise)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("A Mixture is immutable. Build a new one, or use run.branch.")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def _fits_columns(self, d: int) -> bool:
        """Whether it can be a mixture on d columns. Without means it cannot tell, and may be."""
        return not has_means(self._parameters) or self.means.shape[1] == d

    def __getattr__(self, name: str) -> Array:
        if name.startswith("_") or name in self.__slots__ or name not in self._parameters:
            raise AttributeError(f"This Mixture has no attribute {name!r}.")
        shown = self.family._shown(name, self._parameters[name])
        shown.setflags(write=False)
        return shown

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._parameters]

    @property
    def means(self) -> Array:
        """The means (k, d); or for a family with none, the averages of the components' rows."""
        if not has_means(self._parameters):
            raise AttributeError("means")
        return means_in(self._parameters)

    @property
    def noise_weight(self) -> float:
        """The weight of the noise component, or 0 if there is none."""
        return self._noise.weight if self._noise else 0.0

    @property
    def noise_box(self) -> Array | None:
        """The corners (2, d) of the box on which the noise is uniform, or None if there is none."""
        return np.array([self._noise.low, self._noise.high]) if self._noise else None

    @property
    def _all_weights(self) -> Array:
        """The weights, and then that of the noise if there is any."""
        return np.append(self.weights, self._noise.weight) if self._noise else self.weights

    def __eq__(self, other: object) -> bool:
        names = ("weights", "noise_weight", "noise_box", *self._parameters)
        return (
            isinstance(other, Mixture)
            and self.family == other.family
            and self._parameters.keys() == other._parameters.keys()
            and all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)
        )

    def __hash__(self) -> int:
        return hash((self.family, tuple(self.weights)))

    def __repr__(self) -> str:
        sizes = checks.count(len(self.weights), "component")
        sizes += " and noise" if self._noise else ""
        if has_means(self._parameters):
            sizes += f", {checks.count(self.means.shape[1], 'column')}"
        return f"Mixture({self.family.name}, {sizes})"

    def score_samples(self, X: Any) -> Array:
        """The log density (n,) of each row of X (n, d)."""
        return scoring.log_density(self, self._read(X))

    def score(self, X: Any, sample_weight: Any = None) -> float:
        """The mean log-likelihood of X (n, d), weighted by `sample_weight` (n,) if it is given."""
        return scoring.log_likelihood(self, self._read(X, sample_weight))

    def predict_proba(self, X: Any) -> Array:
        """The posterior (n, k) of each row of X (n, d). Any noise has a further, last column."""
        return scoring.memberships(self, self._read(X), passes.POSTERIOR)

    def sample(self, n_samples: int = 1, random_state: Seed = None) -> tuple[Array, Array]:
        """Rows (n, d), grouped by component, and their components (n,), with −1 for noise."""
        rng = checks.random_state(random_state)
        shares = np.minimum(self._all_weights, 1)  # Their sum may be a rounding error over 1.
        counts = rng.multinomial(checks.whole("n_samples", n_samples, 1), shares)
        k = len(self.weights)
        rows = [
            self.family._draw(self._parameters, j, n, rng) for j, n in enumerate(counts[:k]) if n
        ]
        rows += [self._noise.draw(counts[k], self.family, rng)] if self._noise else []
        labels = np.repeat(np.r_[:k, -1][: len(counts)], counts)
        return self.family._coding.decode(np.concatenate(rows)), labels

    def _read(self, X: Any, sample_weight: Any = None) -> Data:
        return scoring.read_rows(self, X, sample_weight)

    @quietly
    def _scorer(self, gaps: bool = False) -> passes.Scorer:
        live = self.weights.nonzero()[0]
        weights, parameters = self.weights, self._parameters
        if len(live) < len(weights):
            weights, parameters = weights[live], select_components(parameters, live)
        kernel = self.family._gapped_kernel if gaps else self.family._kernel
        if self._noise is None:
            return passes.Scorer(kernel(weights, parameters), live, weights)
        own, rest = self._noise.positive_weight, weights.sum()
        return passes.Scorer(
            kernel(weights / rest, parameters),
            np.append(live, len(self.weights)),
            np.append(weights, own),
            NoiseScorer(math.log(own), math.log(rest), self._noise.log_sides(self.family), gaps),
        )


def read_mixing_weights(label: str, value: Any, k: int, noise_weight: float = 0) -> Array:
    weights, wanted = checks.array(label, value, (k,)), 1 - noise_weight
    total = weights.sum()
    if (weights < 0).any() or abs(total - wanted) > 1e-6 or not total:
        less = f" less the noise's {noise_weight:g}" if noise_weight else ""
        raise InputError(
            f"{label} must be 0 or more and sum to 1{less}, but the least is "
            f"{weights.min(initial=np.inf):g} and the sum is {total:g}."
        )
    # Weights that a run produced pass unchanged, so that it can be repeated to the last bit.
    return weights if abs(total - wanted) < 1e-13 else weights / (total / wanted)
