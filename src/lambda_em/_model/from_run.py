"""A fitted estimator from a run, with no need to fit again."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._engine.attempts import Attempt, concluded
from .estimator import LambdaEM
from .run import Run
from .source import model_arguments


def attempt_of(run: Run) -> Attempt:
    """The run so far, as the record that a fit keeps of each start."""
    steps, state = run.history, run._latest.state._replace(status=run.status)
    events = [event for step in steps for event in step.events]
    bounds = [step.bound for step in steps[1::3]]
    return concluded(run._problem, steps[0].mixture, state, bounds, events)


def fitted_model(run: Run, arguments: Mapping[str, Any] | None = None) -> LambdaEM:
    """A model that holds the run's last step.

    `arguments` are those of a model whose `fit` makes this run. By default they are the run's
    settings and its start, so that fitting a clone to the same data repeats the run.
    """
    # A run's own settings have already left out the part of λ's schedule that came before it.
    attempt = attempt_of(run) if arguments else replace(attempt_of(run), _done=0)
    model = LambdaEM(**model_arguments(run, arguments or {"init_params": attempt.start}))
    # A frame that was made from an array has positions for names, which scikit-learn ignores.
    named = run.columns != tuple(map(str, range(run.X.shape[1])))
    header = pd.DataFrame(np.zeros((1, run.X.shape[1])), columns=run.columns if named else None)
    model._store(run._problem, (attempt,), header)
    return model
