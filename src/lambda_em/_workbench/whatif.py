"""New runs from old: the Python side of dragging, drawing and the controls."""

import time
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from .. import datasets
from .._common.typing import Array
from .._engine.mixture import Mixture
from .._model.estimator import LambdaEM
from .._model.replay import open_run
from .._model.run import Run
from ..exceptions import InputError
from . import variants
from .context import DataContext, context_of
from .scene import Scene

#: A preview must keep up with the pointer, so it is bounded in rows, iterations and time.
_PREVIEW_ROWS, _PREVIEW_ITERATIONS, _PREVIEW_SECONDS = 3000, 100, 0.05


def moved(scene: Scene, mixture: Mixture, j: int, to: Array) -> dict[str, Any]:
    """The changes that put mean j at a place on the stage."""
    means = mixture.means.copy()
    means[j] = scene.projection.moved(means[j], to)
    if not scene.appearance.has_ellipses:
        # A drag may overshoot the support; the data's own range lies within.
        low, high = scene.filled.min(axis=0), scene.filled.max(axis=0)
        inset = 1e-3 * (low if scene.log and low.all() else high - low)
        shown = scene.columns_on_stage
        means[j, shown] = means[j].clip(low + inset, high - inset)[shown]
    return {"means": means, **revived(mixture, j)}


def revived(mixture: Mixture, j: int) -> dict[str, Array]:
    """An emptied component that is picked up gets a weight again, or it could never take part."""
    if mixture.weights[j] > 1e-6:
        return {}
    weights = mixture.weights.copy()
    weights[j] = 1 / len(weights)
    return {"weights": weights / weights.sum()}


def preview(scene: Scene, run: Run, index: int, changes: dict[str, Any]) -> list[Any]:
    """The places (iteration, component, axis) that the means would pass after these changes."""
    known = None if scene.known is None else scene.known[:_PREVIEW_ROWS]
    rows = scene.X[:_PREVIEW_ROWS], scene.weights[:_PREVIEW_ROWS], known
    ahead = variants.foreseen(run, index, changes, rows if len(run.X) > _PREVIEW_ROWS else None)
    path, deadline = [], time.monotonic() + _PREVIEW_SECONDS
    for mixture in islice(ahead, _PREVIEW_ITERATIONS + 1):
        path.append(scene.projection.points(mixture.means).tolist())
        if len(path) > 3 and time.monotonic() > deadline:
            break
    return path


def redrawn(
    scene: Scene, run: Run, index: int, add: Array, erase: Array
) -> tuple[Run, DataContext]:
    """The run on changed rows, from the mixture at that step."""
    projection, mixture = scene.projection, run[index].mixture
    X = np.vstack([np.delete(run.X, erase, axis=0), projection.origin + add @ projection.back])
    if len(X) < len(mixture.weights):
        raise InputError("That would leave fewer points than components. Draw more, or lower k.")
    if (weights := run.sample_weight) is not None:
        typical = np.median(weights[weights > 0])
        weights = np.r_[np.delete(weights, erase), np.full(len(add), typical)]
    known = None if run.known is None else np.r_[np.delete(run.known, erase), np.full(len(add), -1)]
    drawn = variants.on_rows(run, mixture, pd.DataFrame(X, columns=scene.names), weights, known)
    return drawn, DataContext(drawn=True, extent=scene.extent, axes=scene.axes)


def on_dataset(name: str, **params: Any) -> tuple[Run, DataContext]:
    dataset = datasets.load(name)
    run = LambdaEM(**{**dataset.params, **params}).start(dataset.X, dataset.sample_weight)
    return run, context_of(dataset)


def on_columns(run: Run, context: DataContext, used: tuple[int, ...]) -> tuple[Run, DataContext]:
    """The same model from the default start, on other columns of the table."""
    assert context.source
    source, family = replace(context.source, used=used), run.settings.family
    family = family._with_coding(family._coding.for_columns([source.names[c] for c in used]))
    # What was fixed belonged to the old columns.
    settings = {
        **run.settings,
        "family": family,
        "fixed": (),
        "missing": "error",
        "random_state": 0,
    }
    opened = open_run(source.X, LambdaEM(**settings), run.sample_weight, run.known)
    fitted = {source.names[c] for c in used}
    labels = None if context.labels and context.labels.name in fitted else context.labels
    changes: dict[str, Any] = {"truth": None, "image_shape": None, "extent": None}
    return opened.run, replace(context, source=source, labels=labels, **changes)
