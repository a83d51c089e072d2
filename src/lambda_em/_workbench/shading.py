"""The memberships that a point would get, anywhere on the stage."""

import numpy as np

from .._common.typing import Array
from .._engine import components, scoring
from .._engine.step import basis_of
from .._model.run import Run
from . import palette
from .scene import Scene

#: The least and greatest value along each axis.
Window = tuple[tuple[float, float], ...]

_ACROSS, _DOWN = 180, 110


def can_shade(scene: Scene) -> bool:
    """Whether the components have a density on the stage. In many columns that is a marginal."""
    by_columns = isinstance(scene.axes, tuple) and (scene.d == 2 or scene.family.allows_missing)
    return not scene.bars and (scene.d == 1 or scene.appearance.has_ellipses or by_columns)


def usual_window(scene: Scene) -> Window:
    return tuple((1.6 * low - 0.6 * high, 1.6 * high - 0.6 * low) for low, high in scene.extent)


def shade(scene: Scene, run: Run, index: int, window: Window) -> Array:
    """Red, green, blue and opacity as bytes (rows, columns, 4), the top row first."""
    basis = run[basis_of(index)]
    lines = [
        np.linspace(*ends, 2 * n + 1)[1::2]
        for ends, n in zip(window, (_ACROSS, _DOWN), strict=False)
    ]
    grid = np.stack(np.meshgrid(lines[0], *(line[::-1] for line in lines[1:])), axis=-1)
    X, mixture = scene.projection.values(grid.reshape(-1, len(lines))), basis.mixture
    if scene.appearance.has_ellipses and scene.d > 1:
        marginals = scene.appearance.marginals(mixture._parameters, scene.projection)
        mixture = components.assemble(mixture.family, mixture.weights, marginals)
    X = np.round(X) if scene.family.discrete else X
    if not scene.appearance.has_ellipses and scene.d > 1:
        X, shown = np.full((len(X), scene.d), np.nan), X
        X[:, np.r_[scene.axes]] = shown
    supported = scene.family.in_support(X)
    cells = np.reshape(supported, (len(X), -1)) if np.ndim(supported) else supported
    inside = (cells | np.isnan(X)).all(axis=1)
    pixels = np.zeros((len(X), 4), dtype=np.uint8)
    if inside.any():
        pixels[inside, :3] = 255 * palette.blend(
            scoring.assigner(mixture, run._problem.settings.rule(basis.lam))(X[inside])
        )
        pixels[inside, 3] = 255
    return pixels.reshape(-1, _ACROSS, 4)
