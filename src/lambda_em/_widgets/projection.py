"""The plane on which the stage draws: two columns, or the first two principal components."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from sklearn.utils.extmath import randomized_svd

from .._typing import Array
from ..families._sample import Sample

Axes: TypeAlias = tuple[int, int] | Literal["pca"]


@dataclass(frozen=True, eq=False)
class Projection:
    """The linear map y = (x - origin) @ onto, so a Gaussian's image is its exact marginal."""

    labels: tuple[str, ...]
    origin: Array
    onto: Array
    #: (2, d): the move in the data's space that makes a unit move on the plane.
    back: Array

    def points(self, X: Array) -> Array:
        return np.asarray((X - self.origin) @ self.onto)

    def covariances(self, covariances: Array) -> Array:
        if covariances.ndim == 2:
            return np.asarray((self.onto.T * covariances[:, None, :]) @ self.onto)
        return np.asarray(self.onto.T @ covariances @ self.onto)

    def moved(self, mean: Array, to: Array) -> Array:
        """The mean, moved within the plane until it appears at `to`."""
        return np.asarray(mean + (to - self.points(mean)) @ self.back)

    def reshaped(self, covariance: Array, to: Array) -> Array:
        """The covariance, stretched within the plane until its marginal is `to`."""
        old, new = np.linalg.cholesky([self.covariances(covariance[None])[0], to])
        stretch = new @ np.linalg.inv(old) - np.eye(len(to))
        transform = np.eye(len(covariance)) + self.back.T @ stretch @ self.onto.T
        return np.asarray(transform @ covariance @ transform.T)


def project(sample: Sample, names: list[str], axes: Axes) -> Projection:
    d = len(names)
    if axes != "pca" or d == 1:
        chosen = [0] if d == 1 else list(map(int, axes))
        back = np.equal.outer(chosen, np.arange(d)).astype(float)
        return Projection(tuple(names[c] for c in chosen), np.zeros(d), back.T, back)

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
