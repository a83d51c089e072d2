"""From data and a model, fitted or not, ours or scikit-learn's, to a Run."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.mixture import GaussianMixture

from . import _checks, _fitting
from ._core.attempts import Attempt, attempt, best
from ._core.mixture import Mixture
from ._core.problem import Problem
from ._core.starts import conform
from ._covariance_forms import inverse, read_covariances
from ._estimator import LambdaEM
from ._run import Run
from .exceptions import FitWarning, InputError
from .families import Gaussian


class Opened(NamedTuple):
    run: Run
    #: Every start of the fit, if they are known.
    attempts: tuple[Attempt, ...] = ()
    #: What the user should know about how the run came to be.
    notice: str = ""


def open_run(X: Any, model: Any, sample_weight: Any = None, **params: Any) -> Opened:
    """A run at its start: the replay of a fitted model, or else the fit that `model` would make.

    `params` override the model's arguments, which makes it a new fit.
    """
    ours = _as_ours(model)
    for name in params:
        _checks.option("The argument", name, ours.get_params(deep=False))
    if params:
        ours = clone(ours).set_params(**params)
    if params or not hasattr(model, "n_iter_"):
        problem, starts = ours._pose(X, sample_weight, vector_is_column=True)
        problem.warn_if_flat()
        attempts = _fitting.try_starts(problem, starts) if len(starts) > 1 else ()
        return Opened(Run(problem, best(attempts).start if attempts else starts[0]), attempts)

    problem = _fitting.prepare(ours.get_params(deep=False), X, sample_weight, True)
    if problem.data.chunks.shape[1] != model.n_features_in_:
        raise InputError(
            f"X has {_checks.count(problem.data.chunks.shape[1], 'column')}, but the model was "
            f"fitted to {model.n_features_in_}. Pass the data as the model saw it."
        )
    if isinstance(model, LambdaEM):
        fitted, attempts = conform(problem, model.mixture_), model.starts_
        replay = replace(problem, prior_bound=model._prior_bound)
        candidates = [attempt(replay, conform(problem, model.start_))]
    else:
        fitted, replay = conform(problem, _mixture_of(model)), problem
        attempts = tuple(attempt(problem, start) for start in _starts_of(model, problem))
        candidates = list(attempts)
    # scikit-learn fits float32 data in float32.
    tolerance = 1e-3 if model.means_.dtype == np.float32 else 1e-7
    for candidate in candidates:
        as_long = len(candidate.lower_bounds) == model.n_iter_
        if as_long and _same(candidate.mixture, fitted, problem, tolerance):
            return Opened(Run(replay, candidate.start), attempts)

    cause = "X, its weights or the model's arguments differ from those of the fit"
    if isinstance(model, GaussianMixture) and not _is_seeded(model):
        cause = "it has no fixed seed (random_state is not a whole number)"
    elif isinstance(model, GaussianMixture) and model.warm_start:
        cause += ", or it was warm-started"
    notice = f"This fit cannot be replayed: {cause}. The run continues from its final parameters."
    warnings.warn(notice, FitWarning, stacklevel=3)
    return Opened(Run(problem, fitted), notice=notice)


def _as_ours(model: Any) -> LambdaEM:
    if isinstance(model, LambdaEM):
        return model
    if isinstance(model, GaussianMixture):
        # reg_covar is scikit-learn's only floor; without it, ours stands in.
        return LambdaEM(**model.get_params(), min_variance=0 if model.reg_covar else "auto")
    raise InputError(
        f"model must be a LambdaEM or a GaussianMixture, but it is a {type(model).__name__}. "
        "For a Pipeline, pass pipeline[:-1].transform(X) and pipeline[-1]."
    )


def _is_seeded(model: GaussianMixture) -> bool:
    given = (model.weights_init, model.means_init, model.precisions_init)
    return isinstance(model.random_state, int | np.integer) or all(g is not None for g in given)


def _starts_of(model: GaussianMixture, problem: Problem) -> Iterator[Mixture]:
    """With max_iter=0 a fit returns its start, and one generator yields each start in turn."""
    if not _is_seeded(model) or not isinstance(rows := problem.data.chunks.X, np.ndarray):
        return
    rows = np.array(rows, dtype=model.means_.dtype, order="C")
    rng = _checks.random_state(model.random_state)
    starter = clone(model).set_params(max_iter=0, n_init=1, warm_start=False, verbose=0)
    starter.random_state = rng
    for _ in range(model.n_init):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The user has had them from the fit itself.
            starter.fit(rows)
        yield conform(problem, _mixture_of(starter))


def _mixture_of(model: GaussianMixture) -> Mixture:
    (k, d), kind = model.means_.shape, model.covariance_type
    if hasattr(model, "covariances_"):
        covariances = read_covariances("covariances_", model.covariances_, kind, k, d)
    else:
        covariances = inverse(read_covariances("precisions_", model.precisions_, kind, k, d))
    weights = np.array(model.weights_, dtype=np.float64)
    parameters = {"means": np.array(model.means_, dtype=np.float64), "covariances": covariances}
    # A k-means++ start has weights that do not sum to 1.
    return Mixture._of(Gaussian(), weights / weights.sum(), parameters)


def _same(replayed: Mixture, fitted: Mixture, problem: Problem, tolerance: float) -> bool:
    # scikit-learn parks an empty component at the origin, where ours keeps its parameters.
    live = fitted.weights > 1e-12
    shift = np.abs(replayed.means - fitted.means)[live] / problem.sample.spread
    return bool(max(shift.max(), np.abs(replayed.weights - fitted.weights).max()) < tolerance)
