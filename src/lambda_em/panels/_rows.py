"""The bounded sample that stands in for large data."""

from dataclasses import replace

from .._core.data import read_data
from .._core.problem import Problem


def is_sampled(problem: Problem) -> bool:
    return len(problem.sample.X) < problem.data.n_counted


def on_sample(problem: Problem) -> Problem:
    """The same problem on its sample, which is in memory, and for small data is every row."""
    sample = problem.sample
    return replace(problem, data=read_data(sample.X, problem.settings.family, sample.weights))


def sample_note(problem: Problem, what: str) -> str:
    sizes = f"{len(problem.sample.X):,} of the {problem.data.n_counted:,} rows"
    return f" {what} a sample, {sizes}." if is_sampled(problem) else ""
