"""Two ways through a block of rows: a fast one, and one that keeps every digit.

Covariances are (k, d, d), or (k, d) when they are diagonal.
"""

import math
from functools import cache

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from .._typing import Array
from ._base import EPS, Kernel, Moments, averages

#: By how much the terms of a sum may exceed it before the fast way is given up: 4 of 16 digits.
CANCELLATION = 1e4
_LOG_ROOT_TAU = math.log(math.tau) / 2


def gaussian_kernel(weights: Array, means: Array, covariances: Array) -> Kernel:
    components = _Components(weights, means, covariances)
    k, d = means.shape
    centre = weights @ means
    terms = components.size_about(centre)
    # With few components in many columns, forming all the products costs more than it saves.
    # In very many columns, a block of them would not fit in any cache.
    pays = components.diagonal or d <= min(8 * k, 100)
    if pays and terms <= CANCELLATION * d and _largest(components.precision_diagonal) < 1e80:
        return _Expanded(components, centre, terms)
    return _Centred(components, means)


def variances_of(covariances: Array) -> Array:
    return covariances if covariances.ndim == 2 else covariances.diagonal(0, 1, 2)


def squares_of(vectors: Array, diagonal: bool) -> Array:
    """Each row's outer product with itself, or the diagonal of that."""
    return vectors**2 if diagonal else vectors[:, :, None] * vectors[:, None, :]


def whiteners_of(covariances: Array) -> Array:
    """The lower triangular W with Wᵀ W = Σ⁻¹."""
    if covariances.ndim == 2:
        return np.asarray(1 / np.sqrt(covariances))
    # LAPACK itself, in place on column-major matrices: the wrappers cost more than small ones do.
    whiteners = covariances.astype(np.float64, order="C").mT
    for matrix in whiteners:
        if dpotrf(matrix, 1, 1, 1)[1]:  # lower, clean, overwrite
            raise np.linalg.LinAlgError("Matrix is not positive definite")
        dtrtri(matrix, 1, 0, 1)  # lower, no unit diagonal, overwrite
    return whiteners


def _largest(values: Array) -> float:
    """As `values.max()`, at a third of its cost on a few values."""
    return float(values.item(values.argmax()))


class _Components:
    def __init__(self, weights: Array, means: Array, covariances: Array) -> None:
        self.means = means
        self.diagonal = covariances.ndim == 2
        self.variances = variances_of(covariances)
        self.whiteners = W = whiteners_of(covariances)
        self.precision_diagonal = W**2 if self.diagonal else np.vecdot(W.mT, W.mT)
        log_peak = np.log(variances_of(W)).sum(axis=1) - means.shape[1] * _LOG_ROOT_TAU
        self.offsets = np.log(weights) + log_peak

    def size_about(self, centre: Array) -> float:
        """How large the terms of a squared distance get, if it is expanded about this centre."""
        squares = (self.means - centre) ** 2 + self.variances
        return _largest(np.vecdot(self.precision_diagonal, squares))

    def rounding(self, terms: float) -> float:
        return 8 * EPS * (terms + _largest(np.abs(self.offsets)))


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
        mean = averages(statistics, mass)
        shift = mean[:, 1 : 1 + d].copy()  # NumPy is quickest on contiguous arrays.
        scatter = self._second(mean[:, 1 + d :]) - squares_of(shift, self._components.diagonal)
        return Moments(mass, self._anchors + shift, scatter)

    def sharpened(self, moments: Moments) -> Kernel | None:
        shift = moments.means - self._anchors
        if _largest(shift**2 - CANCELLATION * np.abs(variances_of(moments.higher))) <= 0:
            return None
        return _Centred(self._components, moments.means)


@cache
def _packing(d: int) -> tuple[Array, Array, Array]:
    """Each pair of columns once: its flat position, its factor in -xᵀPx/2, and the way back.

    The pairs run along the diagonals of a (d, d) matrix, which wrap round its edge.
    """
    gaps, rows = np.divmod(np.arange(d * (d + 1) // 2), d)
    columns = (rows + gaps) % d
    back = np.empty((d, d), dtype=np.intp)
    back[rows, columns] = back[columns, rows] = np.arange(len(rows))
    return rows * d + columns, np.where(rows == columns, -0.5, -1.0), back


# OpenBLAS copies the operands of a large product, which with few components costs nearly as much as
# the arithmetic. It multiplies small ones where they lie, so these two take T(x) in slabs.


def _scores(coefficients: Array, features: Array) -> Array:
    """coefficients @ features"""
    (width, n), k = features.shape, len(coefficients)
    if k > 32 or width < 1024:  # While T(x) is in the cache, the copy is cheap.
        return np.asarray(coefficients @ features)
    size = min(2048 // k, 256)
    end = width - width % size
    slabs = coefficients[:, :end].reshape(k, -1, size).swapaxes(0, 1)
    parts = slabs @ features[:end].reshape(-1, size, n)
    return np.asarray(parts.sum(axis=0) + coefficients[:, end:] @ features[end:])


def _sums(features: Array, plan: Array) -> Array:
    """plan @ features.T"""
    (k, n), width = plan.shape, len(features)
    size = 1024 // k
    if k > 32 or width <= size:  # Many components soon repay the copy.
        return np.asarray(plan.dot(features.T))  # For so small a result, @ would hold the GIL.
    end = width - width % size
    slabs = features[:end].reshape(-1, size, n) @ plan.T.copy()
    return np.concatenate([slabs.reshape(end, k), features[end:] @ plan.T]).T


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
            precisions = W.mT @ W
            pairs, factors, _ = _packing(d)
            linear = np.vecdot(precisions, means[:, None])
            quadratic = precisions.reshape(k, -1).take(pairs, axis=1) * factors
        constant = components.offsets - 0.5 * np.vecdot(linear, means)
        self._coefficients = np.concatenate([constant[:, None], linear, quadratic], axis=1)
        self.width = self._coefficients.shape[1]
        self.rounding = components.rounding(terms)

    def features(self, X: Array) -> Array:
        n, d = X.shape
        T = np.empty((self.width, n))
        T[0] = 1
        x = np.subtract(X.T, self._anchors[:, None], out=T[1 : 1 + d])
        whole, rest = divmod(self.width - 1 - d, d)
        if whole == 1:
            np.square(x, out=T[1 + d : 1 + 2 * d])
        else:  # All whole diagonals in one call: x times each of its rotations.
            twice = np.concatenate([x, x[:whole]])
            rotations = np.ndarray((whole, d, n), buffer=twice, strides=(8 * n, 8 * n, 8))
            np.multiply(rotations, x, out=T[1 + d : self.width - rest].reshape(whole, d, n))
        if rest:  # With an even d, the last diagonal repeats itself half way.
            np.multiply(x[:rest], x[rest:], out=T[-rest:])
        return T

    def scores(self, features: Array) -> Array:
        return _scores(self._coefficients, features)

    def statistics(self, features: Array, plan: Array) -> Array:
        return _sums(features, plan)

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
