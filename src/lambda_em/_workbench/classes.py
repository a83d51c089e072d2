"""The true classes as a mixture, so that they can be drawn as the components are."""

import numpy as np

from .._common.typing import Array
from .._engine.climbing import climb
from .._engine.components import assemble
from .._engine.mixture import Mixture
from .._engine.starts import choose_start
from .._model.run import Run


def fit_classes(run: Run, codes: Array, count: int) -> Mixture:
    """One component for each class, fitted to its rows. `codes` (n,) gives each row's class."""
    problem = run._problem.plain().changed(lam=1, fixed=(), min_variance="auto", max_iter=5)
    sample, fits, masses = problem.sample, [], []
    for own in codes[sample.rows] == np.arange(count)[:, None]:
        masses.append(sample.weights[own].sum())
        rows = own if own.any() else ~own
        fit = choose_start(problem, 1, "random", np.random.RandomState(0))
        for state in climb(problem.on(sample.observed[rows], sample.weights[rows]), fit):
            fit = state.mixture
        fits.append(fit._parameters)
    parameters = {name: np.concatenate([fit[name] for fit in fits]) for name in fits[0]}
    return assemble(problem.settings.family, np.array(masses) / (sum(masses) or 1), parameters)
