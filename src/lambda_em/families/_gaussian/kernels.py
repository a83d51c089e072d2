"""Three kernels for Gaussian components, and the choice among them.

`_Expanded` is the fast one, and `_Sparse` is its form for wide data with clusters far apart.
`_Centred` is slower, and keeps its digits where the expanded square would cancel them.

Covariances are (k, d, d), or (k, d) when they are diagonal.
"""

import math
from collections.abc import Iterator
from functools import cache, cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from ..._common.extremes import largest
from ..._common.typing import Array
from .._kernel import EPS, Kernel, Moments, averages
from .screen import Screen

#: By how much the terms of a sum may exceed it before the fast way is given up: 4 of 16 digits.
CANCELLATION = 1e4
#: From this many columns, it pays to pass over the memberships that are next to 0.
WIDE = 32
#: A membership this far below its component's largest changes no digit of that component's sums.
_NEGLIGIBLE = 1e-24
_FAR_BEHIND = -math.log(_NEGLIGIBLE)
LOG_ROOT_TAU = math.log(math.tau) / 2


def gaussian_kernel(weights: Array, means: Array, covariances: Array) -> "GaussianKernel":
    components = FactoredGaussians(weights, means, covariances)
    k, d = means.shape
    centre = weights.dot(means)
    shifts = centre - means
    terms = components.size_at(shifts)
    # With few components in many columns, forming all the products costs more than it saves.
    # In very many columns, a block of them would not fit in any cache.
    pays = components.diagonal or d <= min(8 * k, 100)
    if pays and terms <= CANCELLATION * d and largest(components.precision_diagonal) < 1e80:
        sparse = components.separation > _FAR_BEHIND
        return (_Sparse if sparse else _Expanded)(components, centre, shifts, terms)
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
    for j in range(len(whiteners)):  # Indexing is quicker than iterating over a few.
        matrix = whiteners[j]
        if dpotrf(matrix, 1, 1, 1)[1]:  # The flags are lower, clean and overwrite.
            raise np.linalg.LinAlgError("Matrix is not positive definite")
        dtrtri(matrix, 1, 0, 1)  # The flags are lower, unit diagonal and overwrite.
    return whiteners


def has_lost_digits(moments: Moments, anchors: Array) -> bool:
    """Whether a mean lies so far from the anchor of its sums that its variance has lost digits."""
    shift = moments.means - anchors
    return bool(np.count_nonzero(shift * shift > CANCELLATION * variances_of(moments.higher)))


class FactoredGaussians:
    """The components with their covariances factored, which every kernel needs."""

    def __init__(self, weights: Array, means: Array, covariances: Array) -> None:
        self.means, self.covariances = means, covariances
        self.diagonal = covariances.ndim == 2
        self.variances = variances_of(covariances).copy()  # A contiguous copy is quicker.
        self.whiteners = W = whiteners_of(covariances)
        self.precision_diagonal = W**2 if self.diagonal else np.vecdot(W.mT, W.mT)
        log_peak = np.add.reduce(np.log(variances_of(W)), 1, initial=-W.shape[1] * LOG_ROOT_TAU)
        self.offsets = np.log(weights) + log_peak
        self.separation = self._separation()

    def size_at(self, shifts: Array | float) -> float:
        """The size of the terms of a squared distance that is expanded about mean + shift."""
        return largest(np.vecdot(self.precision_diagonal, shifts * shifts + self.variances))

    def _separation(self) -> float:
        """A rough difference in score that three in four pairs of components exceed, or 0."""
        k, d = self.means.shape
        if self.diagonal or d < max(WIDE, 2 * k) or k < 3:
            return 0.0
        if largest(self.precision_diagonal * self.variances) > CANCELLATION:
            return 0.0  # Nearly flat, so the screen's own digits would run out.
        squares = ((self.means[:, None] - self.means) ** 2 / self.variances).sum(axis=2)
        return float(np.sort(squares, axis=None)[k + k * (k - 1) // 4] - d) / 2

    @cached_property
    def screen(self) -> Screen:
        return Screen(self.means, self.covariances, self.whiteners, self.offsets)

    def rounding(self, terms: float) -> float:
        return 8 * EPS * (terms + largest(np.abs(self.offsets)))


class GaussianKernel(Kernel):
    """Statistics are sums of powers of x - anchor."""

    def __init__(self, components: FactoredGaussians, anchors: Array) -> None:
        self._components = components
        self._anchors = anchors

    def _second(self, packed: Array) -> Array:
        return packed

    def distances(self, features: Array) -> tuple[Array, Array]:
        """The squared Mahalanobis distances (k, n), and the scores (k, 1) at a distance of 0."""
        peaks, distances = self._components.offsets[:, None], self.scores(features)
        distances -= peaks
        distances *= -2
        return distances, peaks

    def near_scores(self, X: Array, reach: float) -> Array | None:
        if self._components.separation <= reach:
            return None
        try:
            scores = self._components.screen.scores(X, reach)
        except np.linalg.LinAlgError:  # The columns' scales are too unlike for their span.
            return None
        return scores if np.isfinite(scores).all() else None

    def moments(self, statistics: Array) -> Moments:
        d = self._components.means.shape[1]
        mass = statistics[:, 0]
        mean = averages(statistics, mass)
        shift = mean[:, 1 : 1 + d].copy()  # NumPy is quickest on contiguous arrays.
        scatter = self._second(mean[:, 1 + d :]) - squares_of(shift, self._components.diagonal)
        return Moments(mass, self._anchors + shift, scatter)

    def mean_scores(self, moments: Moments) -> Array:
        components = self._components
        about_mean = moments.higher + squares_of(
            moments.means - components.means, components.diagonal
        )
        W = components.whiteners
        squares = W * about_mean * W if components.diagonal else np.vecdot(W @ about_mean, W)
        return np.asarray(components.offsets - 0.5 * squares.sum(axis=1))

    def rounding_of_means(self, moments: Moments) -> float:
        # Far from 0 a mean is stored coarsely, and that counts by how far the mean has moved.
        moves = moments.means - self._components.means
        errors = np.abs(moments.means * moves) / self._components.variances
        return EPS * float(moments.mass @ errors.sum(axis=1))

    def recentred(self, moments: Moments) -> "GaussianKernel | None":
        lost = has_lost_digits(moments, self._anchors)
        return _Centred(self._components, moments.means) if lost else None


@cache
def _packing(d: int) -> tuple[Array, Array, Array]:
    """Each pair of columns once, as a row and a column of a (d, d) matrix; and the way back.

    The pairs run along its diagonals, which wrap round its edge.
    """
    offsets, rows = np.divmod(np.arange(d * (d + 1) // 2), d)
    columns = (rows + offsets) % d
    back = np.empty((d, d), dtype=np.intp)
    back[rows, columns] = back[columns, rows] = np.arange(len(rows))
    return rows, columns, back


@cache
def _terms(d: int) -> tuple[Array, Array]:
    """For each entry of T(x): its flat position in Q, and its factor in -yᵀQy/2, for y = (1, x)."""
    rows, columns, _ = _packing(d)
    rows, columns = np.r_[np.zeros(1 + d, int), rows + 1], np.r_[: 1 + d, columns + 1]
    return rows * (1 + d) + columns, np.where(rows == columns, -0.5, -1.0)


# OpenBLAS copies the operands of a large product, which with few components costs nearly as much as
# the arithmetic. It multiplies small ones where they lie, so these two take T(x) in slabs.


def _scores(coefficients: Array, features: Array) -> Array:
    """coefficients @ features"""
    (width, n), k = features.shape, len(coefficients)
    if k > 32 or width < 1024:  # While T(x) is in the cache, the copy is cheap.
        return np.asarray(coefficients.dot(features))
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


class _Expanded(GaussianKernel):
    """Expands the square, so that one product with T(x) = (1, x, x xᵀ) gives all the scores."""

    def __init__(
        self, components: FactoredGaussians, centre: Array, shifts: Array, terms: float
    ) -> None:
        super().__init__(components, centre)
        (k, d), W = shifts.shape, components.whiteners
        if components.diagonal:
            pulls = components.precision_diagonal * shifts
            parts = np.vecdot(pulls, shifts)[:, None], 2 * pulls, components.precision_diagonal
            self._coefficients = -0.5 * np.concatenate(parts, axis=1)
        else:
            # (1, x) @ A is x - mean, whitened.
            A = np.concatenate([np.vecdot(W, shifts[:, None])[:, None], W.mT], axis=1)
            places, factors = _terms(d)
            self._coefficients = (A @ A.mT).reshape(k, -1).take(places, axis=1) * factors
        self._coefficients[:, 0] += components.offsets
        self.width = self._coefficients.shape[1]
        self.rounding = components.rounding(terms)

    def features(self, X: Array) -> Array:
        n, d = X.shape
        width = self._coefficients.shape[1]
        T = np.empty((width, n))
        T[0] = 1
        x = np.subtract(X.T, self._anchors[:, None], out=T[1 : 1 + d])
        whole, rest = divmod(width - 1 - d, d)
        if whole == 1:
            np.square(x, out=T[1 + d : 1 + 2 * d])
        else:  # All whole diagonals in one call: x times each of its rotations.
            twice = np.concatenate([x, x[:whole]])
            rotations = np.ndarray((whole, d, n), buffer=twice, strides=(8 * n, 8 * n, 8))
            np.multiply(rotations, x, out=T[1 + d : width - rest].reshape(whole, d, n))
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


def _counting(plan: Array) -> Array:
    """The entries of the plan (k, n) that are large enough to change a component's sums."""
    return np.asarray(plan > _NEGLIGIBLE * plan.max(axis=1, keepdims=True))


class _Sparse(_Expanded):
    """Each component sums its own rows alone. Where many count, T(x) is formed a second time."""

    def __init__(
        self, components: FactoredGaussians, centre: Array, shifts: Array, terms: float
    ) -> None:
        super().__init__(components, centre, shifts, terms)
        self._rows = max(48, 100_000 // self.width)
        self.width = len(centre)

    def features(self, X: Array) -> Array:
        return X

    def _parts(self, X: Array) -> Iterator[tuple[slice, Array]]:
        for first in range(0, len(X), self._rows):
            rows = slice(first, first + self._rows)
            yield rows, super().features(X[rows])

    def scores(self, features: Array) -> Array:
        return np.hstack([_scores(self._coefficients, T) for _, T in self._parts(features)])

    def statistics(self, features: Array, plan: Array) -> Array:
        counting = _counting(plan)
        if 3 * np.count_nonzero(counting) > counting.size:
            return np.asarray(sum(_sums(T, plan[:, rows]) for rows, T in self._parts(features)))
        n, d = features.shape
        x = np.ones((n, 1 + d))
        np.subtract(features, self._anchors, out=x[:, 1:])
        sums = np.empty((len(plan), 1 + d, 1 + d))
        for shares, rows, out in zip(plan, map(np.flatnonzero, counting), sums, strict=True):
            own = x[rows]
            own *= np.sqrt(shares[rows, None])
            np.matmul(own.T, own, out=out)
        return sums.reshape(len(plan), -1).take(_terms(d)[0], axis=1)


class _Centred(GaussianKernel):
    """Each component in turn, with its mean subtracted before anything is squared."""

    def __init__(self, components: FactoredGaussians, anchors: Array) -> None:
        super().__init__(components, anchors)
        self.width = 3 * components.means.shape[1]
        self.rounding = components.rounding(components.size_at(0))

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
            x = features
            if len(x) >= WIDE and 2 * np.count_nonzero(own := _counting(mass[None])[0]) < len(own):
                x, mass = x[:, own], mass[own]
            x = x - anchor[:, None]
            second = x**2 @ mass if self._components.diagonal else (x * mass) @ x.T
            rows.append(np.concatenate([[mass.sum()], x @ mass, second.ravel()]))
        return np.array(rows)

    def _second(self, packed: Array) -> Array:
        if self._components.diagonal:
            return packed
        k, d = self._anchors.shape
        second = packed.reshape(k, d, d)
        return np.asarray((second + second.transpose(0, 2, 1)) / 2)
