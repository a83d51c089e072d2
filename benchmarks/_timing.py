"""Timing several jobs fairly on a machine whose speed drifts."""

from collections.abc import Callable, Sequence
from time import perf_counter


def seconds(job: Callable[[], object]) -> float:
    began = perf_counter()
    job()
    return perf_counter() - began


def best_times(jobs: Sequence[Callable[[], object]], rounds: int) -> list[float]:
    """Each job's shortest wall time. They take turns, so a slow spell hits them all."""
    times = [[seconds(job) for job in jobs] for _ in range(rounds)]
    return [min(own) for own in zip(*times, strict=True)]
