"""New runs from old: the Python side of dragging, drawing and the controls."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .. import datasets
from .._core import phases
from .._core.data import read_data
from .._core.mixture import Mixture
from .._core.problem import Problem, pose
from .._core.schedule import Schedule
from .._core.starts import choose_start, conform, edited
from .._estimator import LambdaEM
from .._run import Run
from .._typing import Array
from ..exceptions import InputError, LambdaEMError
from .scene import Backdrop, Scene

#: A preview must keep up with the pointer, so it is bounded in rows, iterations and time.
_PREVIEW_ROWS, _PREVIEW_ITERATIONS, _PREVIEW_SECONDS = 3000, 100, 0.05


def moved(scene: Scene, mixture: Mixture, j: int, to: Array) -> dict[str, Any]:
    """The changes that put mean j at a place on the stage."""
    means = mixture.means.copy()
    means[j] = scene.projection.moved(means[j], to)
    if not scene.gaussian:  # A drag may overshoot the support; the data's own range lies within.
        low, high = scene.X.min(axis=0), scene.X.max(axis=0)
        inset = 1e-3 * (high - low)
        means[j] = means[j].clip(low + inset, high - inset)
    return {"means": means, **_revived(mixture, j)}


def reshaped(scene: Scene, mixture: Mixture, j: int, to: Array, tied: bool) -> dict[str, Any]:
    """The changes that give component j this covariance on the stage."""
    # Even diagonal covariances become whole matrices here, so they must fit as those do.
    mixture.family._check_size(len(mixture.weights), scene.d, "full")
    covariances = mixture.covariances.copy()
    covariances[slice(None) if tied else j] = scene.projection.reshaped(covariances[j], to)
    return {"covariances": covariances, **_revived(mixture, j)}


def _revived(mixture: Mixture, j: int) -> dict[str, Array]:
    """An emptied component that is picked up gets a weight again, or it could never take part."""
    if mixture.weights[j] > 1e-6:
        return {}
    weights = mixture.weights.copy()
    weights[j] = 1 / len(weights)
    return {"weights": weights / weights.sum()}


def preview(scene: Scene, run: Run, index: int, changes: dict[str, Any]) -> list[Any]:
    """The places (iteration, component, axis) that the means would pass after these changes."""
    problem = run._problem
    settings = problem.settings.changed(lam=problem.settings.lam.after(index // 3))
    data = problem.data
    if data.chunks.shape[0] > _PREVIEW_ROWS:
        data = read_data(scene.X[:_PREVIEW_ROWS], settings.family, scene.weights[:_PREVIEW_ROWS])
    problem = Problem(data, problem.sample, settings)
    state = phases.begin(problem, conform(problem, edited(run._at(index).mixture, changes)))
    path, deadline = [state.mixture.means], time.monotonic() + _PREVIEW_SECONDS
    while state.status == "running" and len(path) <= _PREVIEW_ITERATIONS:
        try:
            state = phases.advance(problem, state)
        except LambdaEMError:
            break
        if state.phase == "M":
            path.append(state.mixture.means)
            if len(path) > 3 and time.monotonic() > deadline:
                break
    return [scene.projection.points(means).tolist() for means in path]


def restarted(run: Run, k: int, kind: str, seed: int) -> Run:
    """The run from another start. What is fixed stays, as far as a new k allows."""
    settings, old = run._problem.settings, run._at(0).mixture
    settings = settings.changed(lam=Schedule(settings.lam.source))
    problem = replace(run._problem, settings=settings, prior_bound=None)
    problem.check_size(k)
    given = {name: {"weights": old.weights, **old._parameters}[name] for name in settings.fixed}
    if k != len(old.weights):
        if "means" in given:
            raise InputError("k cannot change while the means are fixed.")
        given = {name: value[[0] * k] for name, value in given.items() if name != "weights"}
    return Run(problem, choose_start(problem, k, kind, np.random.RandomState(seed), given))


def redrawn(scene: Scene, run: Run, index: int, add: Array, erase: Array) -> tuple[Run, Backdrop]:
    """The run on changed rows, from the mixture at that step."""

    projection, mixture, settings = scene.projection, run._at(index).mixture, run._problem.settings
    X = np.vstack([np.delete(run.X, erase, axis=0), projection.origin + add @ projection.back])
    if len(X) < len(mixture.weights):
        raise InputError("That would leave fewer points than components. Draw more, or lower k.")
    if (weights := run.sample_weight) is not None:
        typical = np.median(weights[weights > 0])
        weights = np.r_[np.delete(weights, erase), np.full(len(add), typical)]
    data = read_data(pd.DataFrame(X, columns=scene.names), settings.family, weights)
    problem = pose(data, settings, len(mixture.weights))
    return Run(problem, conform(problem, mixture)), Backdrop(
        drawn=True, extent=scene.extent, axes=scene.axes
    )


def on_dataset(name: str, **params: Any) -> tuple[Run, Backdrop]:
    dataset = datasets.load(name)
    run = LambdaEM(**{**dataset.params, **params}).start(dataset.X, dataset.sample_weight)
    return run, backdrop_of(dataset)


def backdrop_of(dataset: datasets.Dataset) -> Backdrop:
    name = next((n for n, (title, _) in datasets._SETS.items() if title == dataset.title), None)
    backdrop = Backdrop(dataset.truth, dataset.image_shape, name, dataset.credit)
    if name == "sketch":
        return replace(backdrop, extent=[[0, 10], [0, 7]], axes=(0, 1))
    return backdrop
