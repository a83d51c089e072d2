"""Facts about a run that are not in its steps."""

from typing import Any

import numpy as np

from .._audit.history import AuditedRun, Comparison
from .._common.typing import Array
from .._core import scoring
from .._core.answers import as_answers
from .._core.iteration import advance
from .._core.mixture import Mixture
from .._run.run import Run, case_of, problem_of
from ..families import Family
from ..families._sample import Sample


def sample_of(run: Run) -> Sample:
    """The bounded stand-in for the data, which for small data is every row."""
    return problem_of(run).sample


def row_count(run: Run) -> int:
    """The rows that take part: those with a positive weight."""
    return problem_of(run).data.n_counted


def total_weight(run: Run) -> float:
    return problem_of(run).data.total_weight


def is_weighted(run: Run) -> bool:
    return problem_of(run).data.chunks.weights is not None and not problem_of(run).data.own_weights


def is_sampled(run: Run) -> bool:
    return problem_of(run).is_sampled


def sample_note(run: Run, what: str) -> str:
    sizes = f"{len(sample_of(run).X):,} of the {row_count(run):,} rows"
    return f" {what} a sample, {sizes}." if is_sampled(run) else ""


def same_data(a: Run, b: Run) -> bool:
    """Whether two runs share their rows, so that their curves can be compared."""
    return problem_of(a).data is problem_of(b).data


def is_em(run: Run, lam: float) -> bool:
    return problem_of(run).settings.climbs_likelihood(lam)


def variance_floor(run: Run) -> float:
    return problem_of(run).variance_floor


def mass(run: Run, index: int) -> Array:
    """What E sent each component, as of that step, which may be a W that is yet to come.

    W makes that the weights. If they are fixed or somebody else's, the sample estimates it.
    """
    problem = problem_of(run)
    if "weights" in problem.settings.fixed or audit_of(run):
        q = run.memberships(min(index, len(run) - 1), problem.sample.observed)
        return np.asarray(np.average(q, axis=0, weights=problem.sample.weights))
    if index >= len(run) and index == len((case := case_of(run)).steps):
        return advance(problem, case.state).mixture.weights
    return run[index].mixture.weights


def assigned(run: Run, mixture: Mixture, lam: float, X: Array) -> Array:
    """The memberships (n, k) that the run's E phase gives, for any mixture and rows."""
    return scoring.assigner(mixture, problem_of(run).settings.rule(lam))(X)


def as_given(family: Family, row: Array) -> list[Any]:
    """One row's cells, with answers as the user wrote them."""
    cells: list[Any] = as_answers(family, row[None])[0].tolist()
    return cells


def audit_of(run: Run) -> Comparison | None:
    return run.comparison if isinstance(run, AuditedRun) else None
