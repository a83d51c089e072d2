"""The true mixtures that the studies try to recover."""

from collections.abc import Callable

import numpy as np

from .._common import checks
from .._common.typing import Array
from .._engine.mixture import Mixture


def _elongated(k: int, rng: np.random.Generator) -> Mixture:
    weights, means = rng.dirichlet(np.full(k, 5)), rng.uniform(-2, 2, (k, 2))
    roots = rng.normal(0, 0.7, (k, 2, 2))
    return Mixture(weights, means, roots @ roots.mT + 0.1 * np.eye(2))


def _round(k: int, rng: np.random.Generator) -> Mixture:
    return Mixture(np.full(k, 1 / k), rng.normal(0, 3, (k, 2)), [np.eye(2)] * k)


def _line(k: int, rng: np.random.Generator) -> Mixture:
    means = 5 * np.arange(k) + rng.uniform(-1, 1, k)
    return Mixture(rng.dirichlet(np.full(k, 5)), means, rng.uniform(0.5, 1.5, k) ** 2)


GENERATORS: dict[str, Callable[[int, np.random.Generator], Mixture]] = {
    "elongated": _elongated,
    "round": _round,
    "line": _line,
}


def draw(
    generator: str, true_components: int = 3, n_points: int = 1000, seed: int = 0
) -> tuple[Mixture, Array]:
    """A random Gaussian mixture and a sample of it. A study's row holds these four arguments.

    "elongated" (2-D) has overlapping components of any shape, "round" (2-D) has equal ones with
    unit covariance, and "line" (1-D) has a row of bumps. The mixture does not depend on `n_points`.
    """
    make = GENERATORS[checks.option("generator", generator, GENERATORS)]
    rng = np.random.default_rng(checks.whole("seed", seed, 0))
    truth = make(checks.whole("true_components", true_components, 1), rng)
    return truth, truth.sample(checks.whole("n_points", n_points, 1), rng)[0]
