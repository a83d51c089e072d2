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


class Distribution(NamedTuple):
    """Points that span each component, and functions from points (m,) to values (k, m)."""

    knots: Array
    cdf: Callable[[Array], Array]
    #: None for counts.
    pdf: Callable[[Array], Array] | None = None


def normal_distribution(means: Array, sd: Array) -> Distribution:
    return Distribution(
        means + sd * _SCORES,
        lambda x: ndtr((x - means) / sd),
        lambda x: np.exp(-(((x - means) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi)),
    )


def gamma_distribution(means: Array, shapes: Array | float) -> Distribution:
    given = {"a": shapes, "scale": means / shapes}
    return Distribution(
        stats.gamma.ppf(ndtr(_SCORES), **given),
        partial(stats.gamma.cdf, **given),
        partial(stats.gamma.pdf, **given),
    )


def count_distribution(means: Array, sd: Array, cdf: Callable[[Array], Array]) -> Distribution:
    reach = _SCORES[-1] * sd + 15  # Small counts have a longer tail than a Gaussian.
    counts = np.linspace(np.maximum(means - reach, -1), means + reach, _MAX_COUNTS)
    return Distribution(counts.round(), cdf)
