"""Where a run begins. Starts are made from the sample, so their cost is bounded."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.cluster import KMeans, kmeans_plusplus
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import pairwise_distances_argmin

from .._typing import Array
from ..exceptions import InputError
from .blas import single_threaded
from .mixture import Mixture, read_mixing_weights
from .problem import Problem

START_KINDS = ("kmeans", "k-means++", "random", "random_from_data")


@single_threaded
def choose_start(
    problem: Problem,
    k: int,
    kind: str,
    rng: np.random.RandomState,
    given: Mapping[str, Array] | None = None,
) -> Mixture:
    """A start of the given kind, except for the weights and parameters in `given`."""
    family, given = problem.settings.family, dict(given or {})
    if set(given) >= {"weights", *family._parameter_names}:
        return conform(problem, Mixture._of(family, given.pop("weights"), given))

    # Sorted distinct rows make the start blind to row order, and a weight of 2 like a repeat.
    X, slot = np.unique(problem.sample.X, axis=0, return_inverse=True)
    w = np.bincount(slot.ravel(), problem.sample.weights)
    if kind == "random" and "means" not in given and len(X) >= k:
        shares = rng.uniform(size=(k, len(X)))
        groups, seeds = [(X, w * share) for share in shares / shares.sum(axis=0)], None
        weights = np.array([share.sum() for _, share in groups])
    else:
        labels, seeds = _partition(problem, X, w, k, kind, rng, given.get("means"))
        cells = [labels == j for j in range(k)]
        groups = [(X[cell], w[cell]) if cell.any() else (X, w) for cell in cells]
        weights = np.bincount(labels, w, minlength=k)
        if "means" in given or "weights" in problem.settings.fixed:
            weights = np.ones(k)
        elif seeds is not None:
            weights = np.sign(weights)

    parameters = family._start(groups, seeds, problem.constraints)
    weights = given.pop("weights", weights / weights.sum())
    if "means" not in family._fixable:  # Its means follow from its moments: they only led the way.
        given.pop("means", None)
    return conform(problem, Mixture._of(family, weights, {**parameters, **given}))


def _partition(
    problem: Problem,
    X: Array,
    w: Array,
    k: int,
    kind: str,
    rng: np.random.RandomState,
    means: Array | None,
) -> tuple[Array, Array | None]:
    """A label for each distinct row, and the rows (k, d) to put the components on, if any."""
    embed, constraints = problem.settings.family._embed, problem.constraints
    Z, w = _snapped(embed(X, constraints)), w / w.mean()
    if means is not None:
        return pairwise_distances_argmin(Z, _snapped(embed(means, constraints))), None
    if len(X) <= k:
        return np.arange(len(X)), None
    if kind == "kmeans":
        # tol=0, because KMeans scales it by a variance that one outlier can inflate.
        kmeans = KMeans(k, n_init=1, tol=0, max_iter=100, random_state=rng)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # reported as `emptied` instead
            return kmeans.fit(Z, sample_weight=w).labels_, None
    if kind == "k-means++":
        rows = kmeans_plusplus(Z, k, sample_weight=w, random_state=rng)[1]
    else:
        chance = w + 1e-12
        rows = rng.choice(len(X), k, replace=False, p=chance / chance.sum())
    return pairwise_distances_argmin(Z, Z[rows]), X[rows]


def _snapped(Z: Array) -> Array:
    """On a fine grid: distances often tie, and rounding that varies with the units would decide."""
    return np.ascontiguousarray(np.round(Z * 2.0**32) / 2.0**32)


def conform(problem: Problem, start: Mixture) -> Mixture:
    """The start in the covariance structure of the problem, and on or above its floor."""
    family, d = problem.settings.family, problem.data.chunks.shape[1]
    if type(start.family) is not type(family) or start.means.shape[1] != d:
        raise InputError(
            f"The start is a {start!r}, but the model is {family.name} and X has {d} columns. "
            "Give a start that matches, or none."
        )
    return Mixture._of(
        family, start.weights, family._conform(start._parameters, problem.constraints)
    )


def edited(mixture: Mixture, changes: Mapping[str, Any]) -> Mixture:
    """The mixture with some of its parameters replaced by a user's values."""
    family, (k, d) = mixture.family, mixture.means.shape
    if "means" in changes and "means" not in family._fixable and "moments" not in changes:
        raise InputError(f"The means of {family!r} follow from its moments. Change `moments`.")
    weights, parameters = mixture.weights, dict(mixture._parameters)
    for name, value in changes.items():
        if name == "weights":
            weights = read_mixing_weights(name, value, k)
        else:
            parameters[name] = family._read(name, value, k, d, name)
    return Mixture._of(family, weights, parameters)
