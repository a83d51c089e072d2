"""New runs from old, where `Run.branch` does not reach: other starts, and other rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._common.typing import Array
from .._core.components import weights_and_parameters
from .._core.data import read_data
from .._core.given import conform, edited
from .._core.iteration import advance, begin
from .._core.mixture import Mixture
from .._core.problem import pose
from .._core.starts import choose_start
from .._run.run import Run, problem_of
from ..exceptions import InputError, LambdaEMError


def restarted(run: Run, k: int, kind: str, seed: int) -> Run:
    """The run from another start. What is fixed stays, as far as a new k allows."""
    settings, old = problem_of(run).settings, run[0].mixture
    problem = problem_of(run).changed(lam=settings.lam.whole)
    problem.check_size(k)
    given = {name: weights_and_parameters(old)[name] for name in settings.fixed}
    if k != len(old.weights):
        if "means" in given:
            raise InputError("k cannot change while the means are fixed.")
        given = {name: value[[0] * k] for name, value in given.items() if name != "weights"}
    return Run(problem, choose_start(problem, k, kind, np.random.RandomState(seed), given))


def on_rows(run: Run, start: Mixture, X: Any, sample_weight: Array | None) -> Run:
    """A run with the same settings on other rows."""
    settings = problem_of(run).settings
    problem = pose(read_data(X, settings.family, sample_weight), settings, len(start.weights))
    return Run(problem, conform(problem, start))


def foreseen(
    run: Run, index: int, changes: dict[str, Any], rows: tuple[Array, Array] | None
) -> Iterator[Mixture]:
    """The start and each iteration of a branch, unobserved; on (X, weights), if these are given."""
    problem = problem_of(run)
    problem = problem.changed(lam=problem.settings.lam.after(index // 3))
    if rows:
        problem = problem.on(*rows)
    state = begin(problem, conform(problem, edited(run[index].mixture, changes, None)))
    yield state.mixture
    while state.status == "running":
        try:
            state = advance(problem, state)
        except LambdaEMError:
            return
        if state.phase == "M":
            yield state.mixture
