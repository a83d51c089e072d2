"""Whether the extra components of a better fit are clusters, or only pieces of clusters.

More components can imitate any misfit, so their winning does not by itself mean that k is too low.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..._common.causes import MisfitCause
from ..._common.pickling import is_built_in
from ..._common.typing import Array
from ..._data.sample import Sample
from ..._engine import scoring
from ..._engine.mixture import Mixture
from ..._engine.passes import POSTERIOR

#: The overlap of two components is the part of the smaller one's rows that they share. For equal
#: Gaussians it is 0.01 at five deviations apart, and 0.06 at 3.5.
_APART, _TOUCHING = 0.01, 0.06
#: Where a thin cluster bends, its pieces share few rows. But two pieces of a uniform band have
#: their means only √12 deviations apart, and chance takes that up to about this.
_END_TO_END = 4.6
#: A cluster is curved if a parabola explains this much of its width, and hollow if its kurtosis is
#: below this share of a Gaussian's. A ring has a half, and a disc two thirds.
_CURVED, _HOLLOW = 0.35, 0.62
#: A cluster is skewed from this skewness; or, where far rows make that unreliable, from this
#: asymmetry of its deciles. A gamma of shape 4 has 1.0 and 0.22.
_SKEWED, _LOPSIDED = 0.5, 0.2


class Pieces(NamedTuple):
    cause: MisfitCause
    #: The number of separate clusters, if the new components are such; and otherwise 0.
    n_clusters: int = 0


def pieces(sample: Sample, richer: Mixture, k: int) -> Pieces:
    """Why this mixture fits better than the best one with k components."""
    m, family = len(richer.weights), richer.family
    q, shares = _shares(sample, richer)
    mass = shares.sum(axis=1)
    overlap = shares @ q / np.maximum(np.minimum.outer(mass, mass), 1e-300)
    # Classes of counts or categories have no shape by which to tell a piece from a whole.
    Z = _measurements(sample, richer)
    if Z.shape[1] > 1:
        chains = _groups((overlap > _TOUCHING) | (_separations(Z, shares) < _END_TO_END))
        bent = [own for own in chains if len(own) > 1 and _is_bent(Z, shares[own].sum(axis=0))]
        if 2 * sum(len(own) - 1 for own in bent) > m - k:
            return Pieces("not_elliptical")
    clusters = _groups(overlap > _TOUCHING)
    if len(_groups(overlap > _APART)) > k or len(clusters) - k > (m - k) * 3 / 4:
        return Pieces("too_few_components", len(clusters))
    joined = [shares[own].sum(axis=0) for own in clusters if len(own) > 1]
    if any(np.abs(w @ _axes(Z, w) ** 3).max() > _SKEWED * w.sum() for w in joined if Z.size):
        return Pieces("skew")
    if m - k > 1 and (Z.size or family._has_fixed_spread):
        return Pieces("not_elliptical" if Z.size else "overdispersion")
    return Pieces("too_few_components")


def is_lopsided(sample: Sample, mixture: Mixture) -> bool:
    """Whether the components' rows reach clearly further to one side, in some column."""
    Z, shares = _measurements(sample, mixture), _shares(sample, mixture)[1]
    excess = np.zeros(Z.shape[1])
    for w in shares[shares.any(axis=1)] if Z.size else ():
        low, middle, high = np.quantile(Z, [0.1, 0.5, 0.9], 0, weights=w, method="inverted_cdf")
        asymmetry = (high + low - 2 * middle) / np.maximum(high - low, 1e-300)
        # Chance alone gives its square about 1.2 over the number of rows.
        excess += w.sum() * (asymmetry**2 - 1.2 * (w @ w) / w.sum() ** 2)
    return bool(excess.max(initial=0) > _LOPSIDED**2 * shares.sum())


def _shares(sample: Sample, mixture: Mixture) -> tuple[Array, Array]:
    """The posterior (n, k), and the weight (k, n) that each component has of each row."""
    q = scoring.memberships_in(sample, mixture, POSTERIOR)[:, : len(mixture.weights)]
    return q, q.T * sample.weights


def _measurements(sample: Sample, mixture: Mixture) -> Array:
    """The continuous columns in standard units; or none, for a family of the user's own."""
    family = mixture.family
    kept = ~family._discrete_columns(sample.X.shape[1]) & ~sample.constant
    kept &= is_built_in(type(family))
    return np.asarray(((sample.X - sample.centre) / sample.spread)[:, kept])


def _groups(are_linked: Array) -> list[Array]:
    count, group = connected_components(are_linked, directed=False)
    return [np.flatnonzero(group == each) for each in range(count)]


def _separations(Z: Array, shares: Array) -> Array:
    """The distance (k, k) between each two means, in units of their rows' pooled covariance."""
    means = shares @ Z / shares.sum(axis=1, keepdims=True)
    scatters = np.array([np.cov(Z.T, aweights=w, ddof=0) for w in shares])
    separations = np.empty((len(means), len(means)))
    for i, (mean, scatter) in enumerate(zip(means, scatters, strict=True)):
        pooled = (scatters + scatter) / 2 + 1e-9 * np.eye(Z.shape[1])
        pulls = np.linalg.solve(pooled, (means - mean)[..., None])[..., 0]
        separations[i] = np.sqrt(np.abs(np.vecdot(pulls, means - mean)))
    return separations


def _white(Z: Array, w: Array) -> Array:
    """The rows along one cluster's principal axes, the longest first, in its own deviations."""
    centred = Z - np.average(Z, axis=0, weights=w)
    variances, axes = np.linalg.eigh((centred.T * w) @ centred / w.sum())
    return np.asarray((centred @ axes / np.sqrt(np.maximum(variances, 1e-12)))[:, ::-1])


def _axes(Z: Array, w: Array) -> Array:
    """The rows along the cluster's two longest axes and along the first columns, standardised."""
    centred = (Z - np.average(Z, axis=0, weights=w))[:, :20]
    deviations = np.sqrt(np.average(centred**2, axis=0, weights=w))
    return np.column_stack([_white(Z, w)[:, :2], centred / np.maximum(deviations, 1e-12)])


def _is_bent(Z: Array, w: Array) -> bool:
    """Whether the cluster that has these shares (n,) of the rows is an arc or a ring."""
    white, axes, w = _white(Z, w), _axes(Z, w), w / w.sum()
    # What is left of each square once its own axis has explained what it can.
    squares = axes**2 - 1 - (w @ axes**3) * axes
    explained = (((squares.T * w) @ white) ** 2).sum(axis=1) / np.maximum(w @ squares**2, 1e-12)
    kurtosis = w @ (white[:, :2] ** 2).sum(axis=1) ** 2 / 8
    return bool(explained.max() > _CURVED or kurtosis < _HOLLOW)
