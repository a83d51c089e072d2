"""Two ways through a block of rows: a fast one, and one that keeps every digit.

Covariances are (k, d, d), or (k, d) when they are diagonal.
"""

from functools import cache

import numpy as np
from scipy.linalg.lapack import dtrtri

from .._typing import Array
from ._base import EPS, Kernel, Moments, averages

#: By how much the terms of a sum may exceed it before the fast way is given up: 4 of 16 digits.
CANCELLATION = 1e4


def gaussian_kernel(weights: Array, means: Array, covariances: Array) -> Kernel:
    components = _Components(weights, means, covariances)
    k, d = means.shape
    centre = weights @ means
    terms = components.size_about(centre)
    # With few components in many columns, forming all the products costs more than it saves.
    pays = components.diagonal or d <= 8 * k
    if pays and terms <= CANCELLATION * d and components.precision_diagonal.max() < 1e80:
        return _Expanded(components, centre, terms)
    return _Centred(components, means)


def variances_of(covariances: Array) -> Array:
    return covariances if covariances.ndim == 2 else covariances.diagonal(axis1=1, axis2=2)


def squares_of(vectors: Array, diagonal: bool) -> Array:
    """Each row's outer product with itself, or the diagonal of that."""
    return vectors**2 if diagonal else vectors[:, :, None] * vectors[:, None, :]


def whiteners_of(covariances: Array) -> Array:
    """The lower triangular W with Wᵀ W = Σ⁻¹."""
    if covariances.ndim == 2:
        return np.asarray(1 / np.sqrt(covariances))
    return np.array([dtrtri(factor.T)[0].T for factor in np.linalg.cholesky(covariances)])


class _Components:
    def __init__(self, weights: Array, means: Array, covariances: Array) -> None:
        self.means = means
        self.diagonal = covariances.ndim == 2
        self.variances = variances_of(covariances)
        self.whiteners = W = whiteners_of(covariances)
        self.precision_diagonal = W**2 if self.diagonal else np.einsum("kab,kab->kb", W, W)
        log_peak = np.log(variances_of(W)).sum(axis=1) - means.shape[1] / 2 * np.log(2 * np.pi)
        self.offsets = np.log(weights) + log_peak

    def size_about(self, centre: Array) -> float:
        """How large the terms of a squared distance get, if it is expanded about this centre."""
        squares = (self.means - centre) ** 2 + self.variances
        return float((self.precision_diagonal * squares).sum(axis=1).max())

    def rounding(self, terms: float) -> float:
        return 8 * EPS * (terms + float(np.abs(self.offsets).max()))


class _GaussianKernel(Kernel):
    """Statistics are sums of powers of x - anchor."""

    def __init__(self, components: _Components, anchors: Array) -> None:
        self._components = components
        self._anchors = anchors

    def _second(self, packed: Array) -> Array:
        return packed

    def moments(self, statistics: Array) -> Moments:
        d = self._components.means.shape[1]
        mass = statistics[:, 0]
        mean = averages(statistics[:, 1:], mass)
        shift = mean[:, :d]
        scatter = self._second(mean[:, d:]) - squares_of(shift, self._components.diagonal)
        return Moments(mass, self._anchors + shift, scatter)

    def sharpened(self, moments: Moments) -> Kernel | None:
        shift = moments.means - self._anchors
        if (shift**2 <= CANCELLATION * np.abs(variances_of(moments.higher))).all():
            return None
        return _Centred(self._components, moments.means)


@cache
def _packing(d: int) -> tuple[Array, Array, Array]:
    """The upper triangle's flat positions, its factors in -xᵀPx/2, and the way back to (d, d)."""
    rows, columns = np.triu_indices(d)
    back = np.empty((d, d), dtype=np.intp)
    back[rows, columns] = back[columns, rows] = np.arange(len(rows))
    return rows * d + columns, np.where(rows == columns, -0.5, -1.0), back


class _Expanded(_GaussianKernel):
    """One product with T(x) = (1, x, x xᵀ) gives the scores, and a second the statistics."""

    def __init__(self, components: _Components, centre: Array, terms: float) -> None:
        super().__init__(components, centre)
        k, d = components.means.shape
        means, W = components.means - centre, components.whiteners
        if components.diagonal:
            linear = components.precision_diagonal * means
            quadratic = -0.5 * components.precision_diagonal
        else:
            precisions = W.transpose(0, 2, 1) @ W
            upper, factors, _ = _packing(d)
            linear = np.einsum("kab,kb->ka", precisions, means)
            quadratic = precisions.reshape(k, -1).take(upper, axis=1) * factors
        constant = components.offsets - 0.5 * (linear * means).sum(axis=1)
        self._coefficients = np.concatenate([constant[:, None], linear, quadratic], axis=1)
        self.width = self._coefficients.shape[1]
        self.rounding = components.rounding(terms)

    def features(self, X: Array) -> Array:
        n, d = X.shape
        T = np.empty((self.width, n))
        T[0] = 1
        x = np.subtract(X.T, self._anchors[:, None], out=T[1 : 1 + d])
        if self._components.diagonal:
            np.square(x, out=T[1 + d :])
            return T
        row = 1 + d
        for a in range(d):
            np.multiply(x[a:], x[a], out=T[row : row + d - a])
            row += d - a
        return T

    def scores(self, features: Array) -> Array:
        return np.asarray(self._coefficients @ features)

    def statistics(self, features: Array, plan: Array) -> Array:
        return np.asarray(plan @ features.T)

    def _second(self, packed: Array) -> Array:
        if self._components.diagonal:
            return packed
        return packed.take(_packing(len(self._anchors))[2], axis=1)


class _Centred(_GaussianKernel):
    """Each component in turn, with its mean subtracted before anything is squared."""

    def __init__(self, components: _Components, anchors: Array) -> None:
        super().__init__(components, anchors)
        self.width = 3 * components.means.shape[1]
        self.rounding = components.rounding(components.size_about(components.means))

    def features(self, X: Array) -> Array:
        return X.T

    def scores(self, features: Array) -> Array:
        components = self._components
        scores = np.empty((len(components.means), features.shape[1]))
        for mean, W, out in zip(components.means, components.whiteners, scores, strict=True):
            x = features - mean[:, None]
            white = W[:, None] * x if components.diagonal else W @ x
            np.einsum("an,an->n", white, white, out=out)
        if scores.max() > 1e300:
            # An overflow stays finite, so that a membership of 0 can cancel it. A row that
            # overflows for every component has no density, and must not pass for a tie.
            scores = np.minimum(scores, np.where(scores.min(axis=0) > 1e300, np.inf, 1e300))
        scores *= -0.5
        scores += components.offsets[:, None]
        return scores

    def statistics(self, features: Array, plan: Array) -> Array:
        rows = []
        for anchor, mass in zip(self._anchors, plan, strict=True):
            x = features - anchor[:, None]
            second = x**2 @ mass if self._components.diagonal else (x * mass) @ x.T
            rows.append(np.concatenate([[mass.sum()], x @ mass, second.ravel()]))
        return np.array(rows)

    def _second(self, packed: Array) -> Array:
        if self._components.diagonal:
            return packed
        k, d = self._anchors.shape
        second = packed.reshape(k, d, d)
        return np.asarray((second + second.transpose(0, 2, 1)) / 2)
