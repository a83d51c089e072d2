"""The noise component: uniform on the data's bounding box, with a weight and no M step.

It stands beside a mixture's k components, and comes last wherever there is an entry for each.
"""

import operator
from typing import Any, NamedTuple

import numpy as np

from .._common import checks
from .._common.typing import Array
from .._data.chunks import Chunk
from .._data.data import Data
from .._data.levels import values_of
from ..exceptions import InputError
from ..families._family import Family

#: If the noise or all the components have no weight, they are given this, to keep scores finite.
LEAST_WEIGHT = 1e-300


class Noise(NamedTuple):
    weight: float
    #: Each column's least (d,) and greatest (d,) value.
    low: Array
    high: Array

    @property
    def positive_weight(self) -> float:
        return max(self.weight, LEAST_WEIGHT)

    def log_sides(self, family: Family) -> Array:
        """The log of the box's length (d,) in each column; or of the number of values there."""
        sides = self.high - self.low + family._discrete_columns(len(self.low))
        for c, levels in enumerate(family._coding.levels or ()):
            sides[c] = len(levels) or sides[c]
        return np.asarray(np.log(sides))

    def excludes(self, X: Array, family: Family) -> Array:
        """For each row, whether it lies outside the box. A category never does."""
        amounts = [not levels for levels in family._coding.levels or [()] * X.shape[1]]
        return np.asarray((((X < self.low) | (X > self.high)) & amounts).any(axis=1))

    def blended(self, filled: Array, X: Array, shares: Array, family: Family) -> Array:
        """Rows whose gaps the components have filled, given the noise's share (n,) of each."""
        middle = np.isnan(X) & ~family._discrete_columns(X.shape[1])
        return np.asarray(filled + middle * shares[:, None] * ((self.low + self.high) / 2 - filled))

    def draw(self, n: int, family: Family, rng: np.random.RandomState) -> Array:
        discrete = family._discrete_columns(len(self.low))
        rows = rng.uniform(self.low, self.high + discrete, (n, len(self.low)))
        rows[:, discrete] = np.floor(rows[:, discrete])
        for c, levels in enumerate(family._coding.levels or ()):
            rows[:, c] = rng.choice(values_of(levels), n) if levels else rows[:, c]
        return rows


class NoiseScorer(NamedTuple):
    log_weight: float
    #: The log of the components' total weight. Their kernel has them with weights that sum to 1.
    log_rest: float
    log_sides: Array
    has_gaps: bool

    def scores(self, X: Array) -> Array | float:
        """log ω₀ − log V, where V is the box's volume in each row's observed columns."""
        if self.has_gaps:
            return np.asarray(self.log_weight - ~np.isnan(X) @ self.log_sides)
        return self.log_weight - float(self.log_sides.sum())


def noise_around(data: Data, family: Family) -> Noise:
    """A noise component for these rows, with no weight yet."""
    check_family(family)
    bounds = data.chunks.fold(_bounds, operator.add)
    low, high = np.fmin.reduce(bounds[::2]), np.fmax.reduce(bounds[1::2])
    flat = np.flatnonzero((low == high) & ~family._discrete_columns(len(low)))
    if flat.size:
        raise InputError(
            "noise=True needs a bounding box that has a volume, but X is constant in "
            f"{checks.name_columns(flat, data.columns)}. Leave that out, or use noise=False."
        )
    return Noise(0.0, low, high)


def check_family(family: Family) -> None:
    if family.discrete:
        wider = family._heavier_tailed
        raise InputError(
            f"noise=True needs a continuous column, but the {family.name} family is discrete. Use "
            f"noise=False, with {f'family={wider!r} or ' if wider else ''}one more component."
        )


def _bounds(chunk: Chunk) -> list[Array]:
    X = chunk.X if chunk.weights is None else chunk.X[chunk.weights > 0]
    return [np.fmin.reduce(X, initial=np.inf), np.fmax.reduce(X, initial=-np.inf)]


def read_noise(weight: Any, box: Any, family: Family, d: int) -> Noise | None:
    """The noise of a `Mixture`, from its arguments."""
    weight = checks.number("noise_weight", weight, 1)
    if box is None:
        if weight:
            raise InputError("noise_weight needs noise_box=(low, high), the corners of its box.")
        return None
    check_family(family)
    low, high = checks.array(
        "noise_box", np.reshape(box, (2, -1)) if np.size(box) == 2 else box, (2, d)
    )
    if (high + family._discrete_columns(d) <= low).any():
        raise InputError("noise_box must be (low, high), with low below high in every column.")
    return Noise(weight, low, high)
