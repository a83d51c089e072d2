"""How far one mixture is from another, in the units of the data.

Neither distance depends on the order of the components, and emptied ones do not count.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from ._common import checks
from ._common.typing import Array
from ._engine.mixture import Mixture
from .exceptions import InputError
from .families._gaussian.family import Gaussian
from .families._parameters import has_means, select_components

__all__ = ["mw2", "w2"]

_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(4)


def w2(a: Mixture, b: Mixture) -> float:
    """The Wasserstein distance W₂ between two mixtures with one column.

    It is the root mean square gap between their quantile functions. Each mixture may be Gaussian,
    exponential, gamma, Poisson, Bernoulli or binomial. Nothing is sampled, and the result is good
    to about six digits, except that counts are interpolated above a variance of 10,000.

    >>> round(w2(Mixture([1], [0], [1]), Mixture([1], [3], [25])), 6)
    5.0
    """
    _check_pair("w2", a, b)
    if a.means.shape[1] != 1:
        raise InputError(
            f"w2 needs mixtures with one column, but these have {a.means.shape[1]}. "
            "For Gaussian mixtures, use mw2."
        )
    first, second = _Quantiles(a), _Quantiles(b)
    # Both functions are smooth between these levels, however narrow or far apart the components.
    edges = np.union1d(first.levels, second.levels)
    scores = _score(edges)[:, None]
    nodes = scores[:-1] + np.diff(scores, axis=0) * (1 + _NODES) / 2
    shares = _NODE_WEIGHTS * np.exp(-(nodes**2) / 2)
    masses = np.diff(edges)[:, None] * shares / shares.sum(axis=1, keepdims=True)
    levels = ndtr(nodes).ravel()
    return float(np.sqrt(masses.ravel() @ (first(levels) - second(levels)) ** 2))


def mw2(a: Mixture, b: Mixture) -> float:
    """The distance MW₂ of Delon and Desolneux between two Gaussian mixtures.

    It is the cheapest way to move the weights of one to the components of the other, where a move
    costs the squared W₂ between the two Gaussians. It is never less than W₂.

    >>> round(mw2(Mixture([0.5, 0.5], [-2, 2], [1, 1]), Mixture([1], [0], [1])), 6)
    2.0
    """
    _check_pair("mw2", a, b)
    for mixture in (a, b):
        if not isinstance(mixture.family, Gaussian):
            first = {n: v[:, :1] if v.ndim > 1 else v for n, v in mixture._parameters.items()}
            has_w2 = mixture.family._distribution_function(first) is not None
            raise InputError(
                f"mw2 needs Gaussian mixtures, but one is {mixture.family.name}."
                + (" With one column, use w2." if has_w2 else "")
            )
    import ot  # It is slow to load, and w2 does without it.

    i, j = a.weights > 0, b.weights > 0
    cost = ((a.means[i, None] - b.means[j]) ** 2).sum(axis=2)
    roots = np.linalg.cholesky(b.covariances[j])
    cost += [_squared_bures(root, roots) for root in np.linalg.cholesky(a.covariances[i])]
    # POT's tolerances are absolute, so it gets costs of order 1.
    unit = cost.max() or 1.0
    plan = ot.emd(a.weights[i], b.weights[j], cost / unit, numItermax=10**8)
    return float(np.sqrt((plan * cost).sum()))


def _check_pair(name: str, a: object, b: object) -> None:
    if not (isinstance(a, Mixture) and isinstance(b, Mixture)):
        raise InputError(
            f"{name} takes two Mixtures, but it got {type(a).__name__} and {type(b).__name__}. "
            "Pass a fitted model's mixture_, or a step's mixture."
        )
    if a.noise_weight or b.noise_weight:
        raise InputError(f"{name} has no formula for a mixture with noise.")
    if not (has_means(a._parameters) and has_means(b._parameters)):
        raise InputError(f"{name} has no formula for a family without means.")
    if a.means.shape[1] != b.means.shape[1]:
        raise InputError(
            f"{name} needs the same columns on both sides, but one mixture has "
            f"{checks.count(a.means.shape[1], 'column')} and the other has {b.means.shape[1]}."
        )


def _squared_bures(root: Array, others: Array) -> Array:
    """Squared W₂ between centred Gaussians, from square roots of their covariances.

    This is the gap between the roots at their best rotation. The usual difference of traces loses
    half its digits between near neighbours, and can turn negative for a collapsed component.
    """
    left, _, right = np.linalg.svd(others.mT @ root)
    return np.asarray(((root - others @ left @ right) ** 2).sum(axis=(1, 2)))


class _Quantiles:
    """A mixture's quantile function, which reaches `knots` at `levels`."""

    def __init__(self, mixture: Mixture) -> None:
        live = mixture.weights > 0
        self.weights = mixture.weights[live]
        parameters = select_components(mixture._parameters, live)
        if (distribution := mixture.family._distribution_function(parameters)) is None:
            raise InputError(
                f"w2 has no quantile function for the {mixture.family.name} family. It takes "
                "Gaussian, exponential, gamma, Poisson, Bernoulli and binomial mixtures."
            )
        knots, self.cdf, self.pdf = distribution
        if self.pdf:  # A component may be narrower than the gap between two floats.
            outside = np.nextafter(knots[:, [0, -1]], [-np.inf, np.inf])
            knots = np.hstack([knots, outside])
        self.knots = np.unique(knots)
        with np.errstate(over="ignore"):
            self.levels = np.maximum.accumulate(self.weights @ self.cdf(self.knots))

    def __call__(self, levels: Array) -> Array:
        above = np.searchsorted(self.levels, levels).clip(1, len(self.levels) - 1)
        low, high = self.knots[above - 1], self.knots[above]
        if self.pdf is None:
            counts = np.ceil(np.interp(levels, self.levels, self.knots))
            return np.asarray(counts.clip(low + 1, high))
        x: Array = np.interp(_score(levels), _score(self.levels), self.knots).clip(low, high)
        # Newton's method, which bisects whenever a step would leave the bracket. Each step doubles
        # the digits, so one of less than 1e-5 of the bracket is the last that counts.
        todo, enough = np.arange(len(x)), 1e-5 * (high - low)
        with np.errstate(all="ignore"):
            for _ in range(20):
                at = x[todo]
                miss = self.weights @ self.cdf(at) - levels[todo]
                low[todo] = left = np.where(miss <= 0, at, low[todo])
                high[todo] = right = np.where(miss >= 0, at, high[todo])
                step = at - miss / (self.weights @ self.pdf(at))
                x[todo] = np.where((left <= step) & (step <= right), step, (left + right) / 2)
                todo = todo[abs(x[todo] - at) > enough[todo]]
                if not len(todo):
                    break
        return x


def _score(levels: Array) -> Array:
    """Levels in standard deviations, a scale on which a Gaussian's quantiles form a line."""
    return np.asarray(ndtri(levels.clip(1e-16, 1 - 1e-16)))
