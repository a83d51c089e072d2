"""How a mixture looks in a scene. The Stepper is sent this, and `plot` draws it."""

from typing import Any

import numpy as np

from .._common.typing import Array
from .._engine import components, scoring
from .._engine.mixture import Mixture
from .scene import Scene

Shapes = dict[str, Any]


def shapes_of(scene: Scene, mixture: Mixture, profiles: bool = True) -> Shapes:
    shapes: Shapes = {"centres": scene.projection.points(mixture.means).tolist()}
    shapes |= scene.appearance.marks(mixture._parameters, scene.projection, scene.sample)
    if scene.bars:
        return shapes | {"profiles": _rounded(scene.bars.heights(mixture._parameters), 1)}
    if scene.d == 1:
        shapes["curves"] = [_curve(scene, mixture, j) for j in range(len(mixture.weights))]
    if profiles and {"profiles", "images"} & set(scene.views):
        centre, unit, name = scene.profile_units
        means, deviations = (
            (mixture.means - centre) / unit,
            scene.appearance.deviations(mixture._parameters),
        )
        shapes["profiles"] = _rounded(means, np.ptp(means))
        if name == "standard units" and deviations is not None:
            shapes["spreads"] = _rounded(deviations / unit, 10)
    return shapes


def places_of(scene: Scene, mixture: Mixture) -> Shapes:
    """Where the incomplete points are expected to lie."""
    if not scene.incomplete.size:
        return {}
    places = scene.projection.points(scoring.filled_in(mixture, scene.X[scene.incomplete]))
    return {"places": _rounded(places, min(high - low for low, high in scene.extent))}


def _curve(scene: Scene, mixture: Mixture, j: int) -> list[list[float]]:
    """Component j's density or mass function, as [x, p]; sampled finely about its peak."""
    one, family, projection = components.chosen(mixture, [j]), scene.family, scene.projection
    low, high = scene.extent[0]
    deviations = scene.appearance.deviations(one._parameters)
    if family.discrete and high - low <= 200:
        x = np.arange(np.floor(low), np.ceil(high) + 3)
    else:
        margin = (0.1 + 2 / len(scene.X)) * (high - low)
        x = np.linspace(low - margin, high + margin, 70 if deviations is not None else 200)
        if deviations is not None:
            near = one.means[0] + deviations[0] * np.linspace(-4, 4, 49)
            x = np.sort(np.r_[x, projection.points(near[:, None])[:, 0]])
        x = np.round(x) if family.discrete else x
    values = projection.values(x)
    inside = np.broadcast_to(np.ravel(family.in_support(values[:, None])), x.shape)
    p = np.zeros(len(x))
    if inside.any():
        log_p = scoring.log_densities(one, values[inside, None])[:, 0]
        p[inside] = np.exp(np.clip(np.nan_to_num(log_p, nan=-700), -700, 700))
    p *= values * np.log(10) if scene.log else 1  # Areas must still be probabilities.
    finest = np.diff(np.unique(x)).min(initial=1)
    return [_rounded(x, 10 * finest), _rounded(p, p.max())]


def _rounded(values: Array, size: float) -> Any:
    """The values as lists, rounded to four digits of `size` to make recordings smaller."""
    digits = 4 - int(np.floor(np.log10(size))) if size > 0 else 17
    return (values.round(digits) if abs(digits) < 15 else values).tolist()
