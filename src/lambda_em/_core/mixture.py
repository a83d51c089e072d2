from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

import numpy as np
from scipy.special import logsumexp

from .. import _checks
from .._quiet import quietly
from .._typing import Array, Parameters, Seed
from ..exceptions import InputError
from ..families import Family
from ..families._lookup import as_family
from . import sweep
from .data import Data, read_data


class Mixture:
    """An immutable mixture: `weights` (k,), `means` (k, d) and the family's own parameters.

    Those are `covariances` (k, d, d) for the Gaussian family, `shapes` (k, d) for the gamma family
    and `moments` (k, p) for a family of your own. With one column, flat lists will do.

    >>> Mixture([0.5, 0.5], means=[0, 4], covariances=[1, 2])
    Mixture(gaussian, 2 components, 1 column)
    """

    __slots__ = ("_parameters", "family", "weights")
    family: Family
    weights: Array
    _parameters: Parameters

    def __init__(
        self,
        weights: Any,
        means: Any,
        covariances: Any = None,
        *,
        family: str | Family = "gaussian",
        **parameters: Any,
    ) -> None:
        family = as_family(family)
        given = {"means": means, "covariances": covariances, **parameters}
        given = {name: value for name, value in given.items() if value is not None}
        if set(given) != set(family._parameter_names):
            raise InputError(
                f"A {family.name} mixture takes weights, {', '.join(family._parameter_names)}, "
                f"but it was given weights, {', '.join(given)}."
            )
        k = _checks.array("weights", weights).size
        shape = _checks.array("means", means).shape
        d = shape[1] if len(shape) > 1 else 1
        weights = read_mixing_weights("weights", weights, k)
        read = {name: family._read(name, value, k, d, name) for name, value in given.items()}
        self.__setstate__({"family": family, "weights": weights, "parameters": read})

    @classmethod
    def _of(cls, family: Family, weights: Array, parameters: Parameters) -> "Mixture":
        """From arrays that the engine made: no checks and no copies."""
        mixture = cls.__new__(cls)
        mixture.__setstate__({"family": family, "weights": weights, "parameters": parameters})
        return mixture

    def __getstate__(self) -> dict[str, Any]:
        return {"family": self.family, "weights": self.weights, "parameters": self._parameters}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for array in (state["weights"], *state["parameters"].values()):
            array.setflags(write=False)
        object.__setattr__(self, "family", state["family"])
        object.__setattr__(self, "weights", state["weights"])
        object.__setattr__(self, "_parameters", state["parameters"])

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("A Mixture is immutable. Build a new one, or use run.branch.")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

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
        return self._parameters["means"]

    def __eq__(self, other: object) -> bool:
        names = ("weights", *self._parameters)
        return (
            isinstance(other, Mixture)
            and self.family == other.family
            and all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)
        )

    def __hash__(self) -> int:
        return hash((self.family, tuple(self.weights)))

    def __repr__(self) -> str:
        k, d = self.means.shape
        sizes = f"{_checks.count(k, 'component')}, {_checks.count(d, 'column')}"
        return f"Mixture({self.family.name}, {sizes})"

    def score_samples(self, X: Any) -> Array:
        """The log density of each row."""
        return self._log_density(self._read(X))

    def score(self, X: Any, sample_weight: Any = None) -> float:
        """The mean log-likelihood."""
        return self._score(self._read(X, sample_weight))

    def predict_proba(self, X: Any) -> Array:
        """The posterior probability (n, k) of each component."""
        return self._memberships(self._read(X), sweep.POSTERIOR)

    def sample(self, n_samples: int = 1, random_state: Seed = None) -> tuple[Array, Array]:
        """Rows (n, d), grouped by component as in scikit-learn, and their components (n,)."""
        rng = _checks.random_state(random_state)
        shares = np.minimum(self.weights, 1)  # Their sum may be a rounding error over 1.
        counts = rng.multinomial(_checks.whole("n_samples", n_samples, 1), shares)
        rows = [self.family._draw(self._parameters, j, n, rng) for j, n in enumerate(counts) if n]
        return np.concatenate(rows), np.repeat(np.arange(len(counts)), counts)

    def _read(self, X: Any, sample_weight: Any = None) -> Data:
        data = read_data(X, self.family, sample_weight)
        if data.chunks.shape[1] != self.means.shape[1]:
            raise InputError(
                f"X has {_checks.count(data.chunks.shape[1], 'column')}, but the mixture has "
                f"{self.means.shape[1]}. Pass the same columns."
            )
        return data

    @quietly
    def _scorer(self) -> sweep.Scorer:
        live = self.weights.nonzero()[0]
        weights, parameters = self.weights, self._parameters
        if len(live) < len(weights):
            weights, parameters = weights[live], select(parameters, live)
        return sweep.Scorer(self.family._kernel(weights, parameters), live)

    def _count(self, fixed: frozenset[str], covariance_type: str) -> int:
        """The number of free parameters."""
        weights = 0 if "weights" in fixed else len(self.weights) - 1
        return weights + self.family._count(self._parameters, fixed, covariance_type)

    def _score(self, data: Data) -> float:
        return sweep.measure(data, self._scorer(), sweep.POSTERIOR)[0]

    def _assigner(self, rule: sweep.Rule) -> Callable[[Array], Array]:
        return partial(sweep.memberships, self._scorer(), rule, len(self.weights))

    def _joint(self) -> Callable[[Array], Array]:
        return partial(sweep.log_joint, self._scorer(), len(self.weights))

    # For a Dask array, the results below are Dask arrays.
    def _memberships(self, data: Data, rule: sweep.Rule) -> Array:
        q: Array = data.chunks.rowwise(self._assigner(rule), self.weights)
        return q

    def _labels(self, data: Data) -> Array:
        hard = self._assigner(sweep.Rule(sweep.ENTROPY, 0))
        labels: Array = data.chunks.rowwise(lambda X: hard(X).argmax(axis=1), np.zeros((), np.intp))
        return labels

    def _log_density(self, data: Data) -> Array:
        joint = self._joint()
        density: Array = data.chunks.rowwise(lambda X: logsumexp(joint(X), axis=1), np.zeros(()))
        return density


def select(parameters: Parameters, components: Array) -> Parameters:
    return {name: value[components] for name, value in parameters.items()}


def read_mixing_weights(label: str, value: Any, k: int) -> Array:
    weights = _checks.array(label, value, (k,))
    total = weights.sum()
    if (weights < 0).any() or abs(total - 1) > 1e-6:
        raise InputError(
            f"{label} must be 0 or more and sum to 1, but the least is "
            f"{weights.min(initial=np.inf):g} and the sum is {total:g}."
        )
    # Weights that a run produced pass unchanged, so that it can be repeated to the last bit.
    return weights if abs(total - 1) < 1e-13 else weights / total
