"""The stage's plane: two columns, two principal components, or a finding's."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from sklearn.utils.extmath import randomized_svd

from .._analysis.evidence import Plane
from .._common.typing import Array
from ..families._sample import Sample

Axes: TypeAlias = tuple[int, int] | Literal["pca"] | Plane


@dataclass(frozen=True, eq=False)
class Projection:
    """The linear map y = (x - origin) @ onto, so a Gaussian's image is its exact marginal."""

    labels: tuple[str, ...]
    origin: Array
    onto: Array
    #: (2, d): the move in the data's space that makes a unit move on the plane.
    back: Array
    #: For logarithmic axes, the least value that each shows. The plane then holds log₁₀ y.
    least: Array | None = None

    def points(self, X: Array) -> Array:
        y = np.asarray((X - self.origin) @ self.onto)
        return y if self.least is None else np.log10(np.maximum(y, self.least))

    def values(self, points: Array) -> Array:
        """Places on the plane, in the axes' own units."""
        return points if self.least is None else 10.0 ** points.clip(-100, 100)

    def covariances(self, covariances: Array) -> Array:
        if covariances.ndim == 2:
            return np.asarray((self.onto.T * covariances[:, None, :]) @ self.onto)
        return np.asarray(self.onto.T @ covariances @ self.onto)

    def moved(self, mean: Array, to: Array) -> Array:
        """The mean, moved within the plane until it appears at `to`."""
        return np.asarray(mean + (self.values(to) - (mean - self.origin) @ self.onto) @ self.back)

    def reshaped(self, covariance: Array, to: Array) -> Array:
        """The covariance, stretched within the plane until its marginal is `to`."""
        old, new = np.linalg.cholesky([self.covariances(covariance[None])[0], to])
        stretch = new @ np.linalg.inv(old) - np.eye(len(to))
        transform = np.eye(len(covariance)) + self.back.T @ stretch @ self.onto.T
        return np.asarray(transform @ covariance @ transform.T)


def project(sample: Sample, names: list[str], axes: Axes, log: bool) -> Projection:
    d = len(names)
    if isinstance(axes, Plane):
        onto, back = (axes.directions / sample.spread).T, np.linalg.pinv(axes.directions).T
        return Projection(axes.labels, sample.centre, onto, back * sample.spread)
    if axes != "pca" or d == 1:
        chosen = [0] if d == 1 else list(map(int, axes))
        back = np.equal.outer(chosen, np.arange(d)).astype(float)
        shown = sample.X[:, chosen]
        least = shown.min(axis=0, where=shown > 0, initial=np.inf) / 2 if log else None
        return Projection(tuple(names[c] for c in chosen), np.zeros(d), back.T, back, least)

    # In standard units, or the column with the largest numbers would be the first component.
    Z = sample.standardized(sample.X, sample.spread)
    Z = (Z - np.average(Z, axis=0, weights=sample.weights)) * np.sqrt(sample.weights)[:, None]
    Z = np.vstack([Z, np.zeros(d)])  # One row alone would yield one direction.
    _, sizes, directions = randomized_svd(Z, 2, random_state=0)
    shares = sizes**2 / max(float((Z**2).sum()), 1e-300)
    labels = tuple(f"principal component {i} ({share:.0%})" for i, share in enumerate(shares, 1))
    return Projection(
        labels, sample.centre, (directions / sample.spread).T, directions * sample.spread
    )
