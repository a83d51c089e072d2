"""What stays put while a run moves: the points, the axes, and how a mixture looks on them."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import datasets
from .._core.mixture import Mixture
from .._core.problem import Problem
from .._typing import Array
from ..families import Gaussian
from ..families._sample import Sample
from .projection import Axes, project

MAX_POINTS = 20_000
#: Wider data is shown by its principal components or a pair of columns only.
MAX_PROFILE_COLUMNS = 4096
_ids = itertools.count(1)


@dataclass(frozen=True, eq=False)
class Backdrop:
    """What is known about the data besides its numbers."""

    truth: Mixture | None = None
    image_shape: tuple[int, int] | None = None
    #: The name of the built-in set that it is, if it is one.
    dataset: str | None = None
    credit: str = ""
    #: Whether the points were changed by hand.
    drawn: bool = False
    #: Set for drawing, so that the view does not jump with each stroke.
    extent: list[list[float]] | None = None
    #: The axes that `extent` belongs to.
    axes: Axes | None = None


class Scene:
    def __init__(self, problem: Problem, backdrop: Backdrop, axes: Axes) -> None:
        self.id = next(_ids)
        self.problem, self.backdrop, self.axes = problem, backdrop, axes
        sample, self.family = problem.sample, problem.settings.family
        self.n, self.d = problem.data.chunks.shape
        self.names = list(sample.columns or (f"x{c}" for c in range(self.d)))
        self.projection = project(sample, self.names, axes)
        # Shuffled, so that any prefix is a fair sample and no class is always drawn on top.
        order = np.random.default_rng(0).permutation(len(sample.X))[:MAX_POINTS]
        self.X = np.asfortranarray(sample.X[order])
        self.weights, self.rows = sample.weights[order], sample.rows[order]
        self.points = self.projection.points(self.X)
        self.extent = (backdrop.axes == axes and backdrop.extent) or _extent(
            self.points, self.weights
        )
        self.gaussian = isinstance(self.family, Gaussian)
        self.whole = len(self.X) == problem.data.n_counted
        in_memory = isinstance(problem.data.chunks.X, np.ndarray)
        self.drawable = self.gaussian and self.d == 2 and self.whole and in_memory
        self.views = self._views()

    def shows(self, problem: Problem, backdrop: Backdrop, axes: Axes) -> bool:
        same_data = self.problem.sample is problem.sample and self.backdrop is backdrop
        return same_data and self.axes == axes

    def _views(self) -> list[str]:
        """The ways to show this data, the most natural first."""
        if self.d == 1:
            return ["histogram", "transport"]
        views = ["scatter"]
        if self.d <= MAX_PROFILE_COLUMNS and (self.d > 2 or not self.gaussian):
            planar = self.gaussian or (self.d == 2 and self.family.name != "bernoulli")
            views.insert(1 if planar else 0, "profiles")
        return [*(["images"] if self.backdrop.image_shape else []), *views, "transport"]

    def message(self) -> dict[str, Any]:
        weighted = self.problem.data.chunks.weights is not None and self.whole
        truth = self.backdrop.truth
        return {
            "id": self.id,
            "rowCount": self.problem.data.n_counted,
            "family": self.family.name,
            "discrete": self.family.discrete,
            "columns": self.names,
            "axes": self.axes,
            "labels": self.projection.labels,
            "extent": self.extent,
            "points": self.points.astype("<f8").tobytes(),
            "masses": (self.weights / self.weights.sum()).astype("<f8").tobytes(),
            "weighted": weighted,
            "rows": self.rows.astype("<f8").tobytes(),
            "views": self.views,
            "imageShape": self.backdrop.image_shape,
            "valueRange": self._value_range(),
            "truth": truth and {**self.shapes(truth), "weights": truth.weights.tolist()},
            "movable": "means" in self.family._fixable,
            "drawable": self.drawable,
            "dataset": self.backdrop.dataset,
            "datasets": [[name, title] for name, (title, _) in datasets._SETS.items()],
            "credit": self.backdrop.credit,
        }

    def _value_range(self) -> list[float]:
        """Where means can lie, for profiles and images. It does not move during a run."""
        low, high = np.quantile(self.X[:2000], [0.005, 0.995], axis=0)
        return [float(low.min()), float(high.max())]

    def shapes(self, mixture: Mixture) -> dict[str, Any]:
        shapes: dict[str, Any] = {"centres": self.projection.points(mixture.means).tolist()}
        if self.gaussian and self.d > 1:
            marginals = self.projection.covariances(mixture._parameters["covariances"])
            shapes["covariances"] = marginals.reshape(-1, 4)[:, [0, 1, 3]].tolist()
        if self.d == 1:
            shapes["curves"] = [self._curve(mixture, j) for j in range(len(mixture.weights))]
        if {"profiles", "images"} & set(self.views):
            shapes["profiles"] = _rounded(mixture.means, np.ptp(mixture.means))
        return shapes

    def _curve(self, mixture: Mixture, j: int) -> list[list[float]]:
        """Component j's density or mass function, as [x, p]; sampled finely about its peak."""
        one = {name: value[j : j + 1] for name, value in mixture._parameters.items()}
        low, high = self.extent[0]
        deviations = self.family._deviations(one)
        if self.family.discrete and high - low <= 200:
            x = np.arange(np.floor(low), np.ceil(high) + 3)
        else:
            margin = (0.1 + 2 / len(self.X)) * (high - low)
            x = np.linspace(low - margin, high + margin, 70 if deviations is not None else 200)
            if deviations is not None:
                x = np.sort(np.r_[x, one["means"][0] + deviations[0] * np.linspace(-4, 4, 49)])
            x = np.round(x) if self.family.discrete else x
        inside = np.broadcast_to(np.ravel(self.family.in_support(x[:, None])), x.shape)
        p = np.zeros(len(x))
        if inside.any():
            log_p = Mixture._of(self.family, np.ones(1), one)._joint()(x[inside, None])[:, 0]
            p[inside] = np.exp(np.clip(np.nan_to_num(log_p, nan=-700), -700, 700))
        finest = np.diff(np.unique(x)).min(initial=1)
        return [_rounded(x, 10 * finest), _rounded(p, p.max())]


def _rounded(values: Array, size: float) -> Any:
    """As lists, to four digits of `size`: shorter numbers make smaller recordings."""
    digits = 4 - int(np.floor(np.log10(size))) if size > 0 else 17
    return (values.round(digits) if abs(digits) < 15 else values).tolist()


def _extent(points: Array, weights: Array) -> list[list[float]]:
    """The range of each axis. A few wild points stay outside, or the rest would be one dot."""
    sample = Sample(points, weights, np.arange(len(points)))
    near = (np.abs(points - sample.centre) <= 40 * sample.spread).all(axis=1)
    shown = points[near] if near.mean() >= 0.9 else points
    low, high = shown.min(axis=0), shown.max(axis=0)
    room = np.where(low == high, np.maximum(1, 1e-6 * np.abs(low)), 0)
    return [[float(a), float(b)] for a, b in zip(low - room, high + room, strict=True)]
