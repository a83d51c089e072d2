"""A fitted estimator from a run, with no need to fit again."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._core.attempts import Attempt, has_collapsed
from .._run.run import Run, case_of
from .estimator import LambdaEM
from .source import model_arguments


def fitted_model(run: Run, arguments: Mapping[str, Any] | None = None) -> LambdaEM:
    """A model that holds the run's last step.

    `arguments` are those of a model whose `fit` makes this run. By default they are the run's
    settings and its start, so that fitting a clone to the same data repeats the run.
    """
    case = case_of(run)
    problem, steps, state = case.problem, case.steps, case.state
    attempt = Attempt(
        start=steps[0].mixture,
        mixture=steps[-1].mixture,
        lower_bounds=tuple(step.bound for step in steps[1::3]),
        converged=case.status == "converged",
        collapsed=has_collapsed(problem, state),
        events=tuple(case.events),
        # A run's own settings have already left out the part of λ's schedule that came before it.
        _done=problem.settings.lam.done if arguments else 0,
        _end=state._replace(ahead=None, trail=None),
    )
    model = LambdaEM(**model_arguments(run, arguments or {"init_params": steps[0].mixture}))
    # A frame that was made from an array has positions for names, which scikit-learn ignores.
    named = run.columns != tuple(map(str, range(run.X.shape[1])))
    header = pd.DataFrame(np.zeros((1, run.X.shape[1])), columns=run.columns if named else None)
    model._store(problem, (attempt,), header)  # noqa: SLF001 - as `fit` does
    return model
