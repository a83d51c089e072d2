"""Special functions that several families need, in forms that keep their digits."""

import math

import numpy as np
from scipy.special import digamma, gammaln, zeta

from .._common.typing import Array


def gamma_shapes(excess: Array) -> Array:
    """Solve log a − ψ(a) = excess, by Newton's method in 1 / a, where it is nearly linear."""
    shapes = (1 + np.sqrt(1 + 4 * excess / 3)) / (4 * excess)
    for _ in range(8):
        error = np.log(shapes) - digamma(shapes) - excess
        shapes = 1 / (1 / shapes + error / (shapes - shapes**2 * zeta(2, shapes)))
    return np.asarray(shapes)


def log_gamma_ratio(a: Array, step: Array) -> Array:
    """log Γ(a + step) − log Γ(a) − step · log a, which tends to 0 as a grows."""
    leading = (a + step - 0.5) * np.log1p(step / a) - step
    return np.asarray(leading + _stirling_error(a + step) - _stirling_error(a))


def _stirling_error(a: Array) -> Array:
    """log Γ(a), less (a − ½) log a − a + ½ log 2π."""
    s = 1 / (a * a)
    error = (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s / 1188)))) / a
    small = a < 15
    z = a[small]
    error[small] = gammaln(z) - (z - 0.5) * np.log(z) + z - math.log(math.tau) / 2
    return np.asarray(error)
