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
from ._covariance_forms import expand, inverse
from ._estimator import LambdaEM
from ._run import Run
from ._typing import Array
from .exceptions import FitWarning, InputError
from .families import Gaussian
from .families._base import EPS
from .families._gaussian import DIAGONAL_TYPES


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
    _check_columns(problem, model)
    if isinstance(model, LambdaEM):
        fitted, starts = conform(problem, model.mixture_), [conform(problem, model.start_)]
        replay = replace(problem, prior_bound=model._prior_bound)
    else:
        fitted, starts = conform(problem, _mixture_of(model)), list(_starts_of(model, problem))
        # scikit-learn adds 10 ε to each count, which drowns a smaller one.
        replay = replace(problem, no_mass=10 * EPS / problem.data.total_weight)
    # scikit-learn fits float32 data in float32, where a gain near tol can fall on either side.
    single = model.means_.dtype == np.float32
    for nudge in (1, 0.9, 1.1) if single else (1,):
        nudged = replace(replay, settings=replay.settings.changed(tol=nudge * replay.settings.tol))
        attempts = tuple(attempt(nudged, start) for start in starts)
        gaps = [_gap(candidate.mixture, fitted, problem) for candidate in attempts]
        if gaps and min(gaps) < (1e-2 if single else 1e-6):
            run = Run(nudged, starts[gaps.index(min(gaps))])
            return Opened(run, getattr(model, "starts_", attempts))

    notice = (
        f"This fit cannot be replayed: {_obstacle(model, problem)}. "
        "The run continues from its final parameters."
    )
    warnings.warn(notice, FitWarning, stacklevel=3)
    return Opened(Run(problem, fitted), notice=notice)


def _check_columns(problem: Problem, model: Any) -> None:
    d, names = problem.data.chunks.shape[1], problem.data.columns or ()
    if d != model.n_features_in_:
        raise InputError(
            f"X has {_checks.count(d, 'column')}, but the model was fitted to "
            f"{model.n_features_in_}. Pass the data as the model saw it."
        )
    seen = tuple(getattr(model, "feature_names_in_", names))
    if seen != names and set(seen) == set(names):
        raise InputError(
            "X has its columns in another order than at the fit. Pass X[model.feature_names_in_]."
        )


def _obstacle(model: Any, problem: Problem) -> str:
    cause = "X, its weights or the model's arguments differ from those of the fit"
    if isinstance(model, LambdaEM):
        return cause
    if not _is_seeded(model):
        return "it has no fixed seed (random_state is not a whole number)"
    if not isinstance(problem.data.chunks.X, np.ndarray):
        return "scikit-learn cannot make its start from a Dask array"
    if model.warm_start:
        return cause + ", or it was warm-started"
    return cause + ", or scikit-learn's rounding took it another way"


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
    given = {}
    if model.precisions_init is not None:
        # With given precisions, that fit has no covariances to return, so they are put in after.
        starter.set_params(precisions_init=None, reg_covar=1 + float(rows.var(axis=0).max()))
        given["covariances"] = inverse(_matrices(model, model.precisions_init))
    for _ in range(model.n_init):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The user has had them from the fit itself.
            try:
                starter.fit(rows)
            except ValueError:  # The fit itself got past its starts, so these are other rows.
                return
        yield conform(problem, _mixture_of(starter, **given))


def _mixture_of(model: GaussianMixture, **given: Array) -> Mixture:
    weights, means = (np.array(a, dtype=np.float64) for a in (model.weights_, model.means_))
    parameters = {"means": means, "covariances": _matrices(model, model.covariances_), **given}
    # A k-means++ start has weights that do not sum to 1.
    return Mixture._of(Gaussian(), weights / weights.sum(), parameters)


def _matrices(model: GaussianMixture, value: Array) -> Array:
    """Rounding leaves scikit-learn's matrices lopsided. It reads their lower triangles."""
    if model.covariance_type not in DIAGONAL_TYPES:
        value = np.tril(value) + np.tril(value, -1).swapaxes(-1, -2)
    return expand("covariances_", value, model.covariance_type, *model.means_.shape)


def _gap(replayed: Mixture, fitted: Mixture, problem: Problem) -> float:
    """The largest difference in any parameter, on the scale of the data."""
    if replayed.means.shape != fitted.means.shape:
        return np.inf
    # scikit-learn parks an empty component at the origin, where ours keeps its parameters.
    live, spread = fitted.weights > 1e-12, problem.sample.spread
    gaps = [np.abs(replayed.weights - fitted.weights).max()]
    for name, value in fitted._parameters.items():
        unit = {"means": spread, "covariances": spread**2}.get(name, 1.0)
        if value.ndim == 3:
            unit = np.outer(spread, spread)
        # A mean far from 0 has fewer digits to spare, but is no less exact for it.
        unit = unit + np.abs(value) * (1e-6 if name == "means" else 1)
        gaps.append((np.abs(replayed._parameters[name] - value) / unit)[live].max())
    return float(max(gaps))
