"""The 14 covariance forms of Celeux and Govaert (1995), under the codes that mclust gives them.

A covariance is volume × orientation × shape × orientationᵀ. The shape is diagonal with determinant
1, and the orientation's columns are the axes of the ellipse. Each of the three is Equal across the
components or Varying, and the last two can also be the Identity.

Covariances and scatters are (k, d, d) here, or (k, d) in the forms that are diagonal.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from .._common.typing import Array

#: A float64 matrix cannot hold an eigenvalue much further below its diagonal than this.
THINNEST = 1e-12
#: An inner iteration ends when the log of no variance changes by more than this.
_SETTLED = 1e-11
#: The most inner iterations for volumes against a common shape.
_MOST_ROUNDS = 200


class Form:
    def __init__(self, code: str) -> None:
        self.code = code
        self.volume, self.shape, self.orientation = tuple(code)
        self.is_diagonal, self.is_round = self.orientation == "I", self.shape == "I"
        #: Whether all components have the same covariance; and whether they have nothing in common.
        self.is_shared, self.is_separate = "V" not in code, "E" not in code
        #: Whether its covariances are plain averages of the scatters, which `pooled` gives.
        self.is_linear = self.is_shared or self.is_separate
        self.needs_inner_iteration = code in ("VEI", "VEE", "VEV", "EVE", "VVE")

    @property
    def words(self) -> str:
        volume, shape, orientation = ({"E": "equal", "V": "varying"}.get(x) for x in self.code)
        if self.is_round:
            return f"{volume} volume, round"
        turn = "along the axes" if self.is_diagonal else f"{orientation} orientation"
        return f"{volume} volume, {shape} shape, {turn}"

    def n_parameters(self, k: int, d: int) -> int:
        """The number of free parameters in the covariances of k components."""
        copies = ({"I": 0, "E": 1, "V": k}[each] for each in self.code)
        return sum(n * size for n, size in zip(copies, (1, d - 1, d * (d - 1) // 2), strict=True))


FORMS = {
    code: Form(code)
    for code in (
        *("EII", "VII"),
        *("EEI", "VEI", "EVI", "VVI"),
        *("EEE", "VEE", "EVE", "VVE", "EEV", "VEV", "EVV", "VVV"),
    )
}
SCIKIT_LEARN_NAMES = {"full": "VVV", "tied": "EEE", "diag": "VVI", "spherical": "VII"}
#: What `covariance_type` can be.
COVARIANCE_TYPES = {name: FORMS[code] for name, code in SCIKIT_LEARN_NAMES.items()} | FORMS


def pooled(form: Form, scatter: Array, mass: Array) -> Array:
    """The covariances of a linear form that best fit each component's own scatter."""
    if form.is_shared:
        # On arrays this small, np.average spends most of its time on checks.
        mean = (scatter.T * mass).T.sum(axis=0, keepdims=True) / mass.sum()
        scatter = np.repeat(mean, len(mass), axis=0)
    if form.is_round:
        scatter = np.repeat(scatter.mean(axis=1, keepdims=True), scatter.shape[1], axis=1)
    return scatter


def is_pooled(form: Form, covariances: Array) -> bool:
    """Whether the covariances have this linear form exactly."""
    if form.is_shared and (covariances != covariances[:1]).any():
        return False
    return not (form.is_round and (covariances != covariances[:, :1]).any())


class Floors(NamedTuple):
    """Variances (d,) along the columns."""

    #: No covariance goes below this.
    least: Array
    #: A scatter below this counts as none.
    negligible: Array


def fitted(
    form: Form, scatter: Array, mass: Array, floors: Floors, near: Array, turns: int
) -> tuple[Array, Array]:
    """The covariances of any form that best fit the scatters, and how many axes the floor holds.

    Where there is no closed form, the search begins at the covariances `near`, and turns a common
    orientation at most `turns` times. Each part of it raises the likelihood.
    """
    shares = mass / mass.sum()
    volumes = _volumes(near) if form.volume == "V" else np.ones(len(mass))
    axes = _first_axes(form, scatter, shares / volumes, near)
    variances, floored = _variances_along(form, axes, scatter, shares, floors, volumes)
    for _ in range(turns if form.orientation == "E" else 0):
        assert axes is not None
        volumes, before = _volumes(variances), variances
        if form.shape == "E":
            axes = _axes_of_sum(scatter, shares / volumes)
        else:
            axes = _turned(axes, scatter, shares[:, None] / variances)
        variances, floored = _variances_along(form, axes, scatter, shares, floors, volumes)
        if np.abs(np.log(variances / before)).max() < _SETTLED:
            break
    if axes is None:
        return variances, floored
    roots = axes * np.sqrt(variances)[:, None]
    return roots @ roots.mT, floored


def loss(covariances: Array, scatter: Array) -> Array:
    """For each component (k,), −2 times the mean log density of its rows, up to a constant."""
    if covariances.ndim == 2:
        return np.asarray((np.log(covariances) + scatter / covariances).sum(axis=1))
    ratios = np.linalg.solve(covariances, scatter)
    return np.asarray(np.linalg.slogdet(covariances)[1] + ratios.trace(axis1=1, axis2=2))


def _volumes(covariances: Array) -> Array:
    if covariances.ndim == 2:
        return np.asarray(np.exp(np.log(covariances).mean(axis=1)))
    return np.asarray(np.exp(np.linalg.slogdet(covariances)[1] / covariances.shape[1]))


# Orientations. They are (k, d, d); or (1, d, d) if they are equal; or None for the identity.


def _first_axes(form: Form, scatter: Array, factors: Array, near: Array) -> Array | None:
    if form.is_diagonal:
        return None
    if form.orientation == "V":  # In order of variance, so that like axes meet in a common shape.
        return _eigenvectors(scatter)
    if form.shape == "E":
        return _axes_of_sum(scatter, factors)
    # Matrices with common axes pass them on to any sum. Unequal factors keep two components with
    # opposite shapes from adding up to a circle, which has no axes of its own.
    return _axes_of_sum(near, np.sqrt(2 + np.arange(len(near))) / _volumes(near))


def _axes_of_sum(matrices: Array, factors: Array) -> Array:
    return _eigenvectors(np.einsum("k,kab->ab", factors / factors.max(), matrices)[None])


def _eigenvectors(matrices: Array) -> Array:
    # If the columns' scales are unlike, LAPACK is accurate only with the largest of them first.
    order = np.argsort(-matrices.diagonal(0, 1, 2).sum(axis=0))
    return np.asarray(np.linalg.eigh(matrices[:, order][:, :, order])[1][:, order.argsort()])


def _turned(axes: Array, scatter: Array, precisions: Array) -> Array:
    """Common axes, after each pair of them has been turned by its best angle.

    `precisions` (k, d) are each component's share of the mass, over its variance along each axis.
    """
    turned, d = axes.mT @ scatter @ axes, axes.shape[1]
    for p, q in _disjoint_pairs(d):
        contrast = precisions[:, q] - precisions[:, p]
        across = np.vecdot(contrast.T, turned[:, p, q].T)
        along = np.vecdot(contrast.T, (turned[:, p, p] - turned[:, q, q]).T)
        angles = np.arctan2(2 * across, along + 0.0) / 2  # Adding 0 turns −0, and so π, into 0.
        rotation = np.eye(d)
        rotation[p, p] = rotation[q, q] = np.cos(angles)
        rotation[q, p] = sines = np.sin(angles)
        rotation[p, q] = -sines
        axes, turned = axes @ rotation, rotation.T @ turned @ rotation
    return axes


@cache
def _disjoint_pairs(d: int) -> list[tuple[Array, Array]]:
    """Every pair of d axes, in rounds within which no two pairs have an axis in common."""
    p, q = np.triu_indices(d, 1)
    rounds = ((p + q) % d == total for total in range(d))
    return [(p[own], q[own]) for own in rounds if own.any()]


# Volumes and shapes. Together they are the variances (k, d) along the axes.


def _variances_along(
    form: Form, axes: Array | None, scatter: Array, shares: Array, floors: Floors, volumes: Array
) -> tuple[Array, Array]:
    """The best variances along these axes, and along how many of them the floor holds."""
    if axes is None:
        own, (least, negligible) = scatter, (np.broadcast_to(f, scatter.shape) for f in floors)
    else:
        own, cosines = np.vecdot(axes.mT, axes.mT @ scatter), (axes**2).mT
        finest = THINNEST * np.vecdot(cosines, scatter.diagonal(0, 1, 2)[:, None])
        least, negligible = (np.maximum(cosines @ floor, finest) for floor in floors)
    is_thin, is_flat = own < least, own < negligible
    own = np.maximum(own, negligible)
    if form.shape == "V" and form.volume == "V":
        variances = np.maximum(own, least)
    elif form.shape == "V":
        variances = _with_equal_volume(own, shares, least)
    elif form.volume == "V":
        variances = _with_equal_shape(own, shares, least, volumes)
    else:
        variances = np.maximum(shares @ own, least.max(axis=0)) * np.ones_like(own)
    # What the components have in common can lift one of them a little off the floor that holds it.
    on_floor = variances <= least * (1 + 1e-9)
    held = on_floor | (is_thin & on_floor.any(axis=1, keepdims=True)) | is_thin.all(axis=0)
    if form.shape == "V":
        held |= is_flat & ~is_flat.all(axis=1, keepdims=True)
    return variances, held.sum(axis=1)


def _with_equal_shape(own: Array, shares: Array, least: Array, volumes: Array) -> Array:
    """The best shape for the volumes, and the best volumes for that shape, in turn."""
    for _ in range(_MOST_ROUNDS):
        shape = np.maximum((shares / volumes) @ own, (least / volumes[:, None]).max(axis=0))
        before = volumes
        volumes = np.maximum((own / shape).mean(axis=1), (least / shape).max(axis=1))
        if np.abs(volumes / before - 1).max() < _SETTLED:
            break
    return np.outer(volumes, shape)


def _with_equal_volume(own: Array, shares: Array, least: Array) -> Array:
    """Each component's own variances, scaled to the average volume, and kept above the floor."""
    volumes = _volumes(own)
    variances = own * (shares @ volumes / volumes)[:, None]
    if (variances >= least).all():
        return np.asarray(variances)
    # With the floor they are max(least, own / t), where each component's t gives it the common
    # volume. At the best volume, the average of t is 1.
    d, room = own.shape[1], np.log(least).mean(axis=1)
    excess = np.sort(np.log(own / least), axis=1)[:, ::-1].cumsum(axis=1)

    def divisors(log_volume: float) -> Array:
        logs = (excess - d * (log_volume - room)[:, None]) / np.arange(1, d + 1)
        return np.asarray(np.exp(logs.max(axis=1)))

    def surplus(log_volume: float) -> float:
        return math.log(shares @ divisors(log_volume))

    best = room.max()
    if surplus(best) > 0:
        highest = np.log(np.maximum(own, least)).mean(axis=1).max() + 1
        best = brentq(surplus, best, highest, xtol=1e-14)
    return np.asarray(np.maximum(least, own / divisors(best)[:, None]))
