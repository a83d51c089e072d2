"""What the studies share: reading a design, seeds, fitting, and the parallel loop."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from .._common import checks
from .._model.estimator import LambdaEM
from .._model.fitting import threads
from ..exceptions import FitWarning, InputError

Row: TypeAlias = dict[str, Any]
Task: TypeAlias = Callable[[], list[Row]]
SIZES = ("small", "full")


def read_design(
    full: Mapping[str, Any], small: Mapping[str, Any], size: str, changes: Mapping[str, Any]
) -> dict[str, Any]:
    """The design at that size, with a user's changes. A tuple lists values to try in turn."""
    design = {**full, **(small if checks.option("size", size, SIZES) == "small" else {})}
    for name, value in changes.items():
        usual = design[checks.option("The change", name, design)]
        if isinstance(usual, tuple):
            several = isinstance(value, Iterable) and not isinstance(value, str)
            value = tuple(value) if several else (value,)
            if not value:
                raise InputError(f"{name} is empty. Give at least one value.")
        elif isinstance(usual, int):
            checks.whole(name, value, 1)
        design[name] = value
    design["lams"] = sorted({checks.number("Each of lams", lam) for lam in design["lams"]})
    return design


def seeds(seed: int, count: int) -> list[int]:
    """A seed for each repeat. A longer list begins with the shorter one."""
    sequence = np.random.SeedSequence(checks.whole("seed", seed, 0))
    return [int(state) for state in sequence.generate_state(count)]


def outcome(model: LambdaEM) -> Row:
    """How a fit ended. A degenerate one is a result too, so it is recorded and never dropped."""
    return {
        "n_iter": model.n_iter_,
        "converged": model.converged_,
        "collapsed": model.starts_[0].collapsed,
    }


def run(study: str, tasks: Sequence[Task], n_jobs: int | None, progress: bool) -> pd.DataFrame:
    results = Parallel(threads(n_jobs), return_as="generator")(map(delayed(_alone), tasks))
    bar = tqdm(results, desc=study, total=len(tasks), disable=not progress)
    return pd.DataFrame([{"study": study, **row} for rows in bar for row in rows])


def _alone(task: Task) -> list[Row]:
    # Threaded sums round differently, which would tie the results to the number of jobs.
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        warnings.simplefilter("ignore", ConvergenceWarning)
        return task()
