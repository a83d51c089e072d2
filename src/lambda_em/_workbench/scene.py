"""What stays put while a run moves: the points, the axes, and the ways to show them."""

import itertools
from functools import cached_property

import numpy as np

from .._analysis import facts
from .._analysis.columns import levels_of
from .._common.typing import Array
from .._core import components
from .._run import Run
from ..families._sample import Sample
from .backdrop import Backdrop
from .projection import Axes, Projection, project
from .shown_levels import shown_levels

MAX_POINTS = 20_000
#: Incomplete rows move with every iteration, so fewer of them can be drawn.
MAX_INCOMPLETE = 1000
#: Wider data is shown by its principal components or a pair of columns only.
MAX_PROFILE_COLUMNS = 4096
#: Positive data gets logarithmic axes if its tail reaches this many times its median.
_LONG_TAIL = 15

_ids = itertools.count(1)


class Scene:
    """The projection is made on first use, since a panel on its own has no need of it."""

    def __init__(self, run: Run, backdrop: Backdrop, axes: Axes, log: bool | None = None) -> None:
        self.id = next(_ids)
        self.backdrop, self.axes, self._wanted_log = backdrop, axes, log
        self.sample = sample = facts.sample_of(run)
        self.family, self.d = run.settings.family, run.X.shape[1]
        self.row_count, levels = facts.row_count(run), levels_of(self.family)
        self.shown_levels = shown_levels(levels, sample) if levels else None
        self.levels = self.shown_levels.names if self.shown_levels else None
        self.names = list(run.columns or (f"x{c}" for c in range(self.d)))
        # Shuffled, so that any prefix is a fair sample and no class is always drawn on top.
        order = np.random.default_rng(0).permutation(len(sample.X))[:MAX_POINTS]
        #: The points that have gaps.
        self.incomplete = np.empty(0, dtype=int)
        if sample.gaps is not None and not self.levels:
            order = order[sample.gaps[order].any(axis=1).cumsum() <= MAX_INCOMPLETE]
            self.incomplete = np.flatnonzero(sample.gaps[order].any(axis=1))
        #: The points as they are scored, and with something in their gaps.
        self.X = sample.observed[order].copy(order="F")
        self.filled = self.X if sample.gaps is None else sample.X[order]
        self.weights, self.rows = sample.weights[order], sample.rows[order]
        #: Whether the components are drawn as ellipses.
        self.elliptic = components.has_covariances(self.family)
        whole = len(self.X) == self.row_count
        self.weighted = whole and facts.is_weighted(run)
        self.drawable = self.elliptic and self.d == 2 and whole and isinstance(run.X, np.ndarray)
        self.views = self._views()

    @property
    def family_allows_log(self) -> bool:
        """On logarithmic axes an ellipse would not stay one, and a count can be 0."""
        return not self.family.discrete and (self.d == 1 or not self.elliptic)

    @cached_property
    def can_be_log(self) -> bool:
        if not self.family_allows_log or not isinstance(self.axes, tuple):
            return False
        shown = self.filled[:, list(self.axes)]
        return bool(shown.min() >= 0 and (np.median(shown, axis=0) > 0).all())

    @cached_property
    def might_suit_log(self) -> bool:
        shown = self.filled[:, np.r_[self.axes]] if self.can_be_log else np.ones((1, 1))
        return bool((shown.max(axis=0) > _LONG_TAIL * shown.min(axis=0)).any())

    @cached_property
    def log(self) -> bool:
        if not self.can_be_log or self._wanted_log is not None:
            return self.can_be_log and bool(self._wanted_log)
        low, middle, high = np.quantile(self.filled[:, np.r_[self.axes]], [0.05, 0.5, 0.98], axis=0)
        return bool(
            ((high > _LONG_TAIL * middle) | (middle > _LONG_TAIL**2 * low) & (low > 0)).any()
        )

    @cached_property
    def projection(self) -> Projection:
        return project(self.sample, self.names, self.axes, self.log)

    @cached_property
    def points(self) -> Array:
        return self.projection.points(self.filled)

    @cached_property
    def extent(self) -> list[list[float]]:
        kept = self.backdrop.extent if self.backdrop.axes == self.axes else None
        return kept or _extent(self.points, self.weights)

    @cached_property
    def profile_units(self) -> tuple[Array | float, Array | float, str]:
        """What is taken off a mean and what divides it, so that columns compare; and its name."""
        if self.family.name == "bernoulli":
            return 0.0, 1.0, "chance of a 1"
        if self.family.name == "multinomial" or self.backdrop.image_shape:
            return 0.0, 1.0, "mean"
        centre = np.average(self.filled, axis=0, weights=self.weights)
        spread = np.sqrt(np.average((self.filled - centre) ** 2, axis=0, weights=self.weights))
        return centre, np.where(self.sample.constant | (spread == 0), 1, spread), "standard units"

    @cached_property
    def value_range(self) -> list[float]:
        """Where means can lie, for profiles and images. It does not move during a run."""
        centre, unit, name = self.profile_units
        if name == "standard units":
            return [-2.0, 2.0]
        low, high = np.quantile((self.filled[:2000] - centre) / unit, [0.005, 0.995], axis=0)
        return [float(low.min()), float(high.max())]

    def shows(self, run: Run, backdrop: Backdrop, axes: Axes, log: bool | None) -> bool:
        same_data = self.sample is facts.sample_of(run) and self.backdrop is backdrop
        return same_data and (self.axes, self._wanted_log) == (axes, log)

    def _views(self) -> list[str]:
        """The ways to show this data, the most natural first."""
        if self.levels:
            return ["answers", "transport"]
        if self.d == 1:
            return ["histogram", "transport"]
        views = ["scatter"]
        if self.d <= MAX_PROFILE_COLUMNS and (self.d > 2 or not self.elliptic):
            planar = self.elliptic or (self.d == 2 and self.family.name != "bernoulli")
            views.insert(1 if planar else 0, "profiles")
        return [*(["images"] if self.backdrop.image_shape else []), *views, "transport"]


def _extent(points: Array, weights: Array) -> list[list[float]]:
    """The range of each axis. A few wild points stay outside, or the rest would be one dot."""
    sample = Sample(points, weights, np.arange(len(points)))
    near = (np.abs(points - sample.centre) <= 40 * sample.spread).all(axis=1)
    shown = points[near] if near.mean() >= 0.97 or len(near) - near.sum() == 1 else points
    low, high = shown.min(axis=0), shown.max(axis=0)
    room = np.where(low == high, np.maximum(1, 1e-6 * np.abs(low)), 0)
    return [[float(a), float(b)] for a, b in zip(low - room, high + room, strict=True)]
