"""Starts from partitions of the rows, by k-means or by chance, with no noise and no known rows."""

import warnings
from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np
from sklearn import config_context
from sklearn.cluster import KMeans, kmeans_plusplus
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import pairwise_distances_argmin

from .._common.typing import Array
from .._data.sampling import draw_sample
from ..families._constraints import AUTO
from ..families._parameters import own_parameters
from . import scoring
from .climbing import climb
from .components import assemble, has_free_means
from .given import conform
from .mixture import Mixture
from .problem import Problem

START_KINDS = ("kmeans", "k-means++", "random", "random_from_data")
#: On so few rows, a trial of several starts is won by whichever overfits soonest.
_TOO_FEW_TO_TRY = 40
_TRIAL_ITERATIONS = 10


def plain_start(
    problem: Problem,
    k: int,
    kind: str,
    rng: np.random.RandomState,
    given: Mapping[str, Array],
) -> Mixture:
    """A start of the given kind, except for the weights and parameters in `given`."""
    family, given = problem.settings.family, dict(given)
    names = family._parameter_names or own_parameters(
        family._example_parameters(problem.constraints)
    )
    if set(given) >= {"weights", *names}:
        return conform(problem, assemble(family, given.pop("weights"), given))

    # Sorted distinct rows make the start blind to row order, and a weight of 2 like a repeat.
    X, w = problem.sample.distinct
    if kind == "random" and "means" not in given and len(X) >= k:
        shares = rng.uniform(size=(k, len(X)))
        groups = [(X, w * share) for share in shares / shares.sum(axis=0)]
        return of_groups(
            problem, groups, np.array([share.sum() for _, share in groups]), None, given
        )
    if kind == "kmeans" and "means" not in given and len(X) > max(k, _TOO_FEW_TO_TRY):
        return _best_kmeans(problem, k, rng, given)
    labels, seeds = _partition(problem, X, w, k, kind, rng, given.get("means"))
    return _of_partition(problem, X, w, labels, k, seeds, given)


def _of_partition(
    problem: Problem,
    X: Array,
    w: Array,
    labels: Array,
    k: int,
    seeds: Array | None,
    given: Mapping[str, Array],
) -> Mixture:
    cells = [labels == j for j in range(k)]
    groups = [(X[cell], w[cell]) if cell.any() else (X, w) for cell in cells]
    weights: Array = np.bincount(labels, w, minlength=k)
    if "means" in given or "weights" in problem.settings.fixed:
        weights = np.ones(k)
    elif seeds is not None:
        weights = np.sign(weights)
    return of_groups(problem, groups, weights, seeds, given)


def of_groups(
    problem: Problem,
    groups: Sequence[tuple[Array, Array]],
    weights: Array,
    seeds: Array | None,
    given: Mapping[str, Array],
) -> Mixture:
    family, given = problem.settings.family, dict(given)
    parameters = family._start(groups, seeds, problem.constraints)
    weights = given.pop("weights", weights / weights.sum())
    if not has_free_means(assemble(family, weights, parameters)):
        given.pop("means", None)  # They cannot be set, and have only chosen the groups of rows.
    return conform(problem, assemble(family, weights, {**parameters, **given}))


def _best_kmeans(
    problem: Problem, k: int, rng: np.random.RandomState, given: Mapping[str, Array]
) -> Mixture:
    """k-means in each of the family's scalings, and the start that plain EM then takes furthest."""
    X, w = problem.sample.distinct
    embeddings = problem.settings.family._embeddings(X, w, problem.constraints)
    if len(embeddings) == 1:
        return _of_partition(problem, X, w, kmeans(embeddings[0], w, k, rng), k, None, given)

    trial, rows, v = problem.on(X, w), np.arange(len(X)), w
    if len(X) > (most := rows_for_trials(problem, k)):
        drawn = draw_sample(trial.data, most)
        trial, rows, v = problem.on(drawn.X, drawn.weights), drawn.rows, drawn.weights
    partitions: list[Array] = []
    starts: list[Mixture] = []
    for Z in embeddings:
        labels = kmeans(Z, v, k, rng, rows)
        if not any(_same_partition(labels, other) for other in partitions):
            partitions.append(labels)
            starts.append(_of_partition(problem, X, w, labels, k, None, given))
        elif len(starts) == 1 and _is_clear_cut(trial, starts[0]):
            break  # Two tries agree on clusters that do not touch.
    return furthest(trial, starts)


def _is_clear_cut(trial: Problem, start: Mixture) -> bool:
    """Whether nearly every row belongs wholly to one component of the start."""
    likelihood, hard, _ = scoring.curves(start, trial.data, trial.settings.rule(0))
    # In many columns and few rows, any partition explains its own rows best.
    return likelihood - hard < 1e-4 and trial.data.n_counted > 20 * start.means.size


def furthest(trial: Problem, starts: Sequence[Mixture]) -> Mixture:
    """The start from which a few iterations reach the highest B."""
    if len(starts) == 1:
        return starts[0]
    # At any λ it is the same start, so that runs which differ in λ alone can be compared.
    plain = {"lam": 1, "regularizer": "entropy", "accelerate": False}
    plain["min_variance"] = trial.settings.min_variance or "auto"  # A trial must not halt.
    trial = trial.changed(**plain, tol=1e-4, max_iter=_TRIAL_ITERATIONS)
    winner, highest = starts[0], -np.inf
    for start in starts:
        for state in deque(climb(trial, start, highest, _TRIAL_ITERATIONS), maxlen=1):
            # What a collapse adds to B is taken off again. Ruling collapses out would be worse:
            # a start that gives a wild row no component of its own can lose every cluster.
            assert state.bound is not None
            height = state.bound + float(state.mass @ state.floored) * np.log(AUTO)
            if height > highest + trial.settings.tol:
                winner, highest = start, height
    return winner


def rows_for_trials(problem: Problem, k: int) -> int:
    """The number of rows that is enough to tell a better fit from a worse one."""
    return max(4_000, 100 * k, 10 * k * problem.data.chunks.shape[1])


def _same_partition(a: Array, b: Array) -> bool:
    renamed = np.zeros(a.max() + 1, dtype=int)
    renamed[a] = b
    return bool((renamed[a] == b).all()) and len(set(renamed)) == len(renamed)


def kmeans(
    Z: Array, w: Array, k: int, rng: np.random.RandomState, rows: Array | None = None
) -> Array:
    """A label for each row of Z. Given `rows`, only those are clustered, with the weights w."""
    Z = _snapped(Z)
    # tol=0, because KMeans scales it by a variance that one outlier can inflate.
    model = KMeans(k, n_init=1, tol=0, max_iter=100, random_state=rng)
    with (
        warnings.catch_warnings(),
        config_context(assume_finite=True, skip_parameter_validation=True),
    ):
        warnings.simplefilter("ignore", ConvergenceWarning)  # An event reports it instead.
        model.fit(Z if rows is None else Z[rows], sample_weight=w / w.mean())
        return np.asarray(model.labels_ if len(w) == len(Z) else model.predict(Z))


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
        return kmeans(Z, w, k, rng), None
    if kind == "k-means++":
        rows = kmeans_plusplus(Z, k, sample_weight=w, random_state=rng)[1]
    else:
        chance = w + 1e-12
        rows = rng.choice(len(X), k, replace=False, p=chance / chance.sum())
    return pairwise_distances_argmin(Z, Z[rows]), X[rows]


def _snapped(Z: Array) -> Array:
    """Z rounded to a fine grid, so that rounding errors do not decide between equal distances."""
    return np.ascontiguousarray(np.round(Z * 2.0**32) / 2.0**32)
