from typing import Any, NoReturn

import numpy as np

from .._common import checks
from .._common.quiet import quietly
from .._common.typing import Array, Parameters, Seed
from ..exceptions import InputError
from ..families import Family
from ..families._base import COVARIANCE_TYPES
from ..families._lookup import as_family
from . import scoring, sweep
from .answers import as_answers
from .data import Data


class Mixture:
    """An immutable mixture: `weights` (k,), `means` (k, d) and the family's own parameters.

    Those are `covariances` (k, d, d) for the Gaussian family, `shapes` (k, d) for the gamma family,
    `probabilities` for the categorical one, and `moments` (k, p) for a family of your own. With one
    column, flat lists will do. `covariance_type` takes covariances in the estimator's shape for it.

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
        covariance_type: str = "full",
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
        k = checks.array("weights", weights).size
        shape = checks.array("means", means).shape
        d = shape[1] if len(shape) > 1 else 1
        weights = read_mixing_weights("weights", weights, k)
        read: dict[str, Array] = {}
        kind = checks.option("covariance_type", covariance_type, COVARIANCE_TYPES)
        for name, value in given.items():
            if name == "covariances" and kind != "full":
                read |= family._read_shapes(name, value, kind, k, d)
            else:
                read[name] = family._read(name, value, k, d, name)
        self._hold(family, weights, read)

    def __getstate__(self) -> dict[str, Any]:
        return {"family": self.family, "weights": self.weights, "parameters": self._parameters}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._hold(**state)

    def _hold(self, family: Family, weights: Array, parameters: Parameters) -> None:
        for array in (weights, *parameters.values()):
            array.setflags(False)  # type: ignore[call-arg]  # The keyword, write, is slower.
        put = object.__setattr__
        put(self, "family", family)
        put(self, "weights", weights)
        put(self, "_parameters", parameters)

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
        sizes = f"{checks.count(k, 'component')}, {checks.count(d, 'column')}"
        return f"Mixture({self.family.name}, {sizes})"

    def score_samples(self, X: Any) -> Array:
        """The log density of each row."""
        return scoring.log_density(self, self._read(X))

    def score(self, X: Any, sample_weight: Any = None) -> float:
        """The mean log-likelihood."""
        return scoring.log_likelihood(self, self._read(X, sample_weight))

    def predict_proba(self, X: Any) -> Array:
        """The posterior probability (n, k) of each component."""
        return scoring.memberships(self, self._read(X), sweep.POSTERIOR)

    def sample(self, n_samples: int = 1, random_state: Seed = None) -> tuple[Array, Array]:
        """Rows (n, d), grouped by component as in scikit-learn, and their components (n,)."""
        rng = checks.random_state(random_state)
        shares = np.minimum(self.weights, 1)  # Their sum may be a rounding error over 1.
        counts = rng.multinomial(checks.whole("n_samples", n_samples, 1), shares)
        rows = [self.family._draw(self._parameters, j, n, rng) for j, n in enumerate(counts) if n]
        return as_answers(self.family, np.concatenate(rows)), np.repeat(
            np.arange(len(counts)), counts
        )

    def _read(self, X: Any, sample_weight: Any = None) -> Data:
        return scoring.read_rows(self, X, sample_weight)

    @quietly
    def _scorer(self, gaps: bool = False) -> sweep.Scorer:
        live = self.weights.nonzero()[0]
        weights, parameters = self.weights, self._parameters
        if len(live) < len(weights):
            weights, parameters = weights[live], {n: v[live] for n, v in parameters.items()}
        kernel = self.family._gapped_kernel if gaps else self.family._kernel
        return sweep.Scorer(kernel(weights, parameters), live, weights)


def read_mixing_weights(label: str, value: Any, k: int) -> Array:
    weights = checks.array(label, value, (k,))
    total = weights.sum()
    if (weights < 0).any() or abs(total - 1) > 1e-6:
        raise InputError(
            f"{label} must be 0 or more and sum to 1, but the least is "
            f"{weights.min(initial=np.inf):g} and the sum is {total:g}."
        )
    # Weights that a run produced pass unchanged, so that it can be repeated to the last bit.
    return weights if abs(total - 1) < 1e-13 else weights / total
