"""What the rest of the package may ask about a mixture's components, whatever their family."""

from copy import copy

import numpy as np

from .._common.typing import Array, Parameters
from ..families import Categorical, ExponentialFamily, Family
from ..families._base import Moments
from ..families._laws import Law
from ..families._sample import Sample
from ..families._smoothed import Smoothed
from . import scoring
from .mixture import Mixture


def assemble(family: Family, weights: Array, parameters: Parameters) -> Mixture:
    """A mixture from arrays that the engine made: no checks and no copies."""
    mixture = Mixture.__new__(Mixture)
    mixture._hold(family, weights, parameters)
    return mixture


def chosen(mixture: Mixture, components: Array | list[int]) -> Mixture:
    """Some of the components, with equal weights."""
    equal = np.full(len(components), 1 / len(components))
    return assemble(mixture.family, equal, select(mixture._parameters, components))


def select(parameters: Parameters, components: Array | list[int]) -> Parameters:
    return {name: value[components] for name, value in parameters.items()}


def parameters_of(mixture: Mixture) -> Parameters:
    """As they are stored, which for diagonal covariances is (k, d). The weights are apart."""
    return mixture._parameters


def weights_and_parameters(mixture: Mixture) -> Parameters:
    return {"weights": mixture.weights, **mixture._parameters}


def parameter_names(family: Family) -> tuple[str, ...]:
    return family._parameter_names


def has_free_means(family: Family) -> bool:
    """Whether a mean can be set, or else follows from other parameters."""
    return "means" in family._fixable


def has_covariances(family: Family) -> bool:
    return "covariances" in family._parameter_names


def log_densities(mixture: Mixture, X: Array) -> Array:
    """log ω + log p (n, k), for rows that are known to be in the support."""
    return scoring.joint(mixture)(X)


def unweighted_log_densities(mixture: Mixture, X: Array) -> Array:
    """log p (n, k) of every component, the empty ones too."""
    k = len(mixture.weights)
    return np.asarray(log_densities(chosen(mixture, np.arange(k)), X) + np.log(k))


def deviations(mixture: Mixture) -> Array | None:
    """Standard deviations (k, d), where they are known."""
    return mixture.family._deviations(mixture._parameters)


def law(mixture: Mixture, components: Array) -> Law | None:
    """The distributions of some components of a mixture with one column, where they are known."""
    return mixture.family._law(select(mixture._parameters, components))


def least_variances(mixture: Mixture) -> tuple[Array, str]:
    """How near each component is to having no spread, or NaN; and the name of that measure."""
    return mixture.family._least_variances(mixture._parameters)


def needles(mixture: Mixture, counts: Array) -> Array:
    """Which components are far thinner than the others, on too few rows to bear that out."""
    return mixture.family._needles(mixture._parameters, counts)


def count_parameters(mixture: Mixture, fixed: frozenset[str], covariance_type: str) -> int:
    """The number of free parameters."""
    weights = 0 if "weights" in fixed else len(mixture.weights) - 1
    return weights + mixture.family._count(mixture._parameters, fixed, covariance_type)


def free_probabilities(family: Family, sample: Sample) -> float:
    """How many numbers it takes to state any distribution on rows like these."""
    return family._free_probabilities(sample)


def can_be_smoothed(family: Family) -> bool:
    return isinstance(family, Smoothed)


def smoothed(family: Family, pseudo_count: float) -> Family:
    """The family with at least this pseudo-count, if it can have one."""
    if not isinstance(family, Smoothed) or family.pseudo_count >= pseudo_count:
        return family
    family = copy(family)
    family.pseudo_count = pseudo_count
    return family


def ruled_out(mixture: Mixture, X: Array) -> Array:
    """Which rows have, for every component, a value that it gives no chance."""
    assert isinstance(mixture.family, Smoothed)
    return mixture.family._ruled_out(select(mixture._parameters, mixture.weights > 0), X)


def log_prior(mixture: Mixture) -> float:
    return mixture._scorer().kernel.log_prior


def imputed(mixture: Mixture, X: Array) -> Array:
    return scoring.imputer(mixture)(X)


def moments_of(mixture: Mixture, X: Array, plan: Array) -> Moments:
    """Of every component, for any plan (k, n). The mixture matters only to the filling of gaps."""
    kernel = chosen(mixture, np.arange(len(plan)))._scorer(bool(np.isnan(X.sum()))).kernel
    for _ in range(2):
        blocks = (slice(i, i + 2000) for i in range(0, len(X), 2000))
        sums = sum(kernel.statistics(kernel.features(X[b]), plan[:, b].copy()) for b in blocks)
        moments = kernel.moments(np.asarray(sums))
        if not np.isfinite(sums).all() or (sharper := kernel.sharpened(moments)) is None:
            break
        kernel = sharper
    return moments


def from_values(family: Family, values: Parameters, d: int, slack: float) -> Mixture:
    """From the weights and the parameters as they are stored, checked. Means may be left out.

    Probabilities may miss their sum by `slack`.
    """
    values = dict(values)
    if "probabilities" in values and isinstance(family, Categorical):
        totals = family._totals(values["probabilities"])
        values["probabilities"] = values["probabilities"] / np.where(
            abs(totals - 1) < 10 * slack, totals, 1
        )
    if "means" not in values and isinstance(family, ExponentialFamily):
        values |= family._parameters_of(family._mu(values), np.zeros((len(values["weights"]), d)))
    diagonal = np.ndim(values.get("covariances", 0)) == 2
    return Mixture(**values, family=family, covariance_type="diag" if diagonal else "full")


def marginalizes(family: Family) -> bool:
    return family._marginalizes


def is_valid(mixture: Mixture) -> bool:
    """Whether parameters that no M phase made are known to be ones that the family can have."""
    return mixture.family._is_valid(mixture._parameters)


def check_size(family: Family, k: int, d: int, covariance_type: str) -> None:
    """Refuse a model that is too large to hold."""
    family._check_size(k, d, covariance_type)


def gap(a: Mixture, b: Mixture, spread: Array) -> float:
    """The largest difference in any parameter, on the scale of columns with this spread."""
    if a.means.shape != b.means.shape:
        return np.inf
    # scikit-learn parks an empty component at the origin, where ours keeps its parameters.
    live, gaps = b.weights > 1e-12, [np.abs(a.weights - b.weights).max()]
    for name, value in b._parameters.items():
        # A mean far from 0 has fewer digits to spare, but is no less exact for it.
        unit = b.family._unit(name, value, spread) + np.abs(value) * (
            1e-6 if name == "means" else 1
        )
        gaps.append((np.abs(a._parameters[name] - value) / unit)[live].max())
    return float(max(gaps))
