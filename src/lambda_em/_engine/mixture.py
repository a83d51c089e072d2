"""The immutable value that holds the weights and the parameters of all components."""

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


class Mixture(Stored):
    """An immutable mixture: `weights` (k,), `means` (k, d) and the family's own parameters.

    Those are `covariances` (k, d, d) for the Gaussian family, `shapes` (k, d) for the gamma family,
    `probabilities` (k, all levels) for the categorical one, `moments` (k, p) for an
    `ExponentialFamily` of your own, and whatever `maximize` returns for a `Family` of your own.
    If that has no `means`, give none: in a fit they are then the averages of the components' rows.

    With one column, flat lists will do. `covariance_type` takes covariances in the estimator's
    shape for it.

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
        means: Any = None,
        covariances: Any = None,
        *,
        family: str | Family = "gaussian",
        covariance_type: str = "full",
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
        weights = read_mixing_weights("weights", weights, k)
        read: dict[str, Array] = {}
        kind = checks.option("covariance_type", covariance_type, COVARIANCE_TYPES)
        for name, value in given.items():
            if name == "covariances" and kind != "full":
                read |= family._read_spreads(name, value, kind, k, d)
            else:
                read[name] = family._read(name, value, k, d, name)
        self._hold(family, weights, read)

    def __getstate__(self) -> dict[str, Any]:
        return {
            "family": self.family,
            "weights": self.weights,
            "parameters": dict(self._parameters),
        }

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

    def __eq__(self, other: object) -> bool:
        names = ("weights", *self._parameters)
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
        """The posterior probability (n, k) of each component, for each row of X (n, d)."""
        return scoring.memberships(self, self._read(X), passes.POSTERIOR)

    def sample(self, n_samples: int = 1, random_state: Seed = None) -> tuple[Array, Array]:
        """Rows (n, d), grouped by component as in scikit-learn, and their components (n,)."""
        rng = checks.random_state(random_state)
        shares = np.minimum(self.weights, 1)  # Their sum may be a rounding error over 1.
        counts = rng.multinomial(checks.whole("n_samples", n_samples, 1), shares)
        rows = [self.family._draw(self._parameters, j, n, rng) for j, n in enumerate(counts) if n]
        labels = np.repeat(np.arange(len(counts)), counts)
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
        return passes.Scorer(kernel(weights, parameters), live, weights)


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
