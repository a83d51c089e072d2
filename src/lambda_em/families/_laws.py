"""The distributions of components with one column. Each parameter is (k, 1)."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import ndtr

from .._common.typing import Array

#: Where each component gets a knot, in standard deviations. Beyond them lies 1e-15 of its mass.
_SCORES = np.linspace(-8, 8, 33)
#: Enough for a knot at every likely count up to a Poisson rate of 10,000.
_MAX_COUNTS = 1700


class Law(NamedTuple):
    """Points that span each component, and functions from points (m,) to values (k, m)."""

    knots: Array
    cdf: Callable[[Array], Array]
    #: None for counts.
    pdf: Callable[[Array], Array] | None = None


def normal_law(means: Array, sd: Array) -> Law:
    return Law(
        means + sd * _SCORES,
        lambda x: ndtr((x - means) / sd),
        lambda x: np.exp(-(((x - means) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi)),
    )


def gamma_law(means: Array, shapes: Array | float) -> Law:
    given = {"a": shapes, "scale": means / shapes}
    return Law(
        stats.gamma.ppf(ndtr(_SCORES), **given),
        partial(stats.gamma.cdf, **given),
        partial(stats.gamma.pdf, **given),
    )


def poisson_law(means: Array) -> Law:
    reach = _SCORES[-1] * np.sqrt(means) + 15  # A small rate has a longer tail than a Gaussian.
    counts = np.linspace(np.maximum(means - reach, -1), means + reach, _MAX_COUNTS)
    return Law(counts.round(), partial(stats.poisson.cdf, mu=means))


def bernoulli_law(means: Array) -> Law:
    return Law(np.arange(-1.0, 2), partial(stats.bernoulli.cdf, p=means))
