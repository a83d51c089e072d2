"""The data and the starts that every section uses."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

#: The typical distance between two centres, in standard deviations of a cluster.
OVERLAPPING, SEPARATED = 4.0, 20.0


class Size(NamedTuple):
    points: int
    dimensions: int
    components: int
    iterations: int


SMALL = Size(1_000, 2, 5, 100)
LONG = Size(1_000_000, 2, 8, 20)
MEDIUM = Size(100_000, 16, 16, 20)
WIDE = Size(2_000, 64, 16, 20)
FEW = Size(1_200, 2, 4, 100)
BROAD = Size(2_500, 60, 15, 20)
#: How many times each is timed: a short fit needs more tries to get an undisturbed one.
ROUNDS = {SMALL: 20, LONG: 3, MEDIUM: 3, WIDE: 6, FEW: 20, BROAD: 4}
SIZE_HEADER = ("Points", "Dimensions", "Components", "Iterations")


def _centres(size: Size, distance: float) -> NDArray[np.float64]:
    scale = distance / np.sqrt(2 * size.dimensions)
    return np.random.default_rng(0).normal(0, scale, (size.components, size.dimensions))


def draw(size: Size, distance: float = OVERLAPPING, seed: int = 2) -> NDArray[np.float64]:
    """Equally likely clusters of unit covariance, about normally scattered centres."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((size.points, size.dimensions))
    X += _centres(size, distance)[rng.integers(size.components, size=size.points)]
    return X


def arguments(size: Size, distance: float = OVERLAPPING) -> dict[str, Any]:
    """For either library: every iteration, from means about one deviation off the centres."""
    _, d, k, iterations = size
    errors = np.random.default_rng(1).normal(0, 1 / np.sqrt(d), (k, d))
    return {
        "n_components": k,
        "covariance_type": "full",
        "max_iter": iterations,
        "tol": 0,
        "reg_covar": 0,
        "weights_init": np.full(k, 1 / k),
        "means_init": _centres(size, distance) + errors,
        "precisions_init": np.tile(np.eye(d), (k, 1, 1)),
    }
