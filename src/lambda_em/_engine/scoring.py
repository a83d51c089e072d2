"""A mixture, applied to rows. For a Dask array, a result for each row is a Dask array."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import logsumexp

from .._common import checks
from .._common.quiet import quietly
from .._common.typing import Array
from .._data.data import Data
from .._data.reading import read_data
from ..exceptions import InputError
from . import passes

if TYPE_CHECKING:
    from .mixture import Mixture


def read_rows(mixture: "Mixture", X: Any, sample_weight: Any = None) -> Data:
    data = read_data(X, mixture.family, sample_weight)
    if not mixture._fits_columns(data.chunks.shape[1]):
        raise InputError(
            f"X has {checks.count(data.chunks.shape[1], 'column')}, but the mixture has "
            f"{mixture.means.shape[1]}. Pass the same columns."
        )
    return data


def assigner(mixture: "Mixture", rule: passes.Rule) -> Callable[[Array], Array]:
    """A function from rows (n, d) to their memberships (n, k)."""
    return partial(_assigned, mixture, rule)


def _scorer(mixture: "Mixture", X: Array) -> passes.Scorer:
    return mixture._scorer(bool(np.isnan(X.sum())))


def _assigned(mixture: "Mixture", rule: passes.Rule, X: Array) -> Array:
    return passes.memberships(_scorer(mixture, X), rule, len(mixture.weights), X)


def log_densities(mixture: "Mixture", X: Array) -> Array:
    """log ω + log p (n, k), for rows (n, d) that are known to be in the support."""
    return passes.log_joint(_scorer(mixture, X), len(mixture.weights), X)


@quietly
def filled_in(mixture: "Mixture", X: Array) -> Array:
    """The rows (n, d), with each gap at the value that the mixture expects there."""
    filled, incomplete = X.copy(), np.flatnonzero(np.isnan(X).any(axis=1))
    size = max(100, 2**22 // X.shape[1] ** 2)
    for first in range(0, len(incomplete), size):
        rows = incomplete[first : first + size]
        shares = _assigned(mixture, passes.POSTERIOR, X[rows])
        filled[rows] = mixture.family._impute(mixture._parameters, X[rows], shares)
    return filled


def memberships(mixture: "Mixture", data: Data, rule: passes.Rule) -> Array:
    q: Array = data.chunks.rowwise(assigner(mixture, rule), mixture.weights)
    return q


def labels(mixture: "Mixture", data: Data) -> Array:
    hard = assigner(mixture, passes.Rule(passes.ENTROPY, 0))
    found: Array = data.chunks.rowwise(lambda X: hard(X).argmax(axis=1), np.zeros((), np.intp))
    return found


def log_density(mixture: "Mixture", data: Data) -> Array:
    scores = partial(log_densities, mixture)
    density: Array = data.chunks.rowwise(lambda X: logsumexp(scores(X), axis=1), np.zeros(()))
    return density


def log_likelihood(mixture: "Mixture", data: Data) -> float:
    if not data.n_counted:
        raise InputError("X has nothing observed in any row, so it has no score.")
    return curves(mixture, data, passes.POSTERIOR)[0]


def curves(
    mixture: "Mixture", data: Data, rule: passes.Rule, basis: "Mixture | None" = None
) -> tuple[float, float, float]:
    """L, B and G, without any prior. G takes its memberships from `basis`, or else equals B."""
    gaps = data.has_gaps
    return passes.measure(data, mixture._scorer(gaps), rule, basis._scorer(gaps) if basis else None)


def bic(mixture: "Mixture", data: Data, n_parameters: int, scale: float = 1) -> float:
    """The BIC that the data would give if its weights were multiplied by `scale`."""
    return scale * deviance(mixture, data) + n_parameters * math.log(scale * data.total_weight)


def aic(mixture: "Mixture", data: Data, n_parameters: int) -> float:
    return deviance(mixture, data) + n_parameters * 2


def deviance(mixture: "Mixture", data: Data) -> float:
    return -2 * log_likelihood(mixture, data) * data.total_weight
