"""A model with more parameters than data of its kind could ever pin down."""

from collections.abc import Iterator
from functools import partial

from ..._common import checks
from ..._engine import components
from ..._engine.step import Event
from .. import remedies
from ..case import Case
from ..finding import Finding
from ..remedies import Remedy
from .coincident import groups_of


def find(case: Case) -> Iterator[Finding]:
    mixture, sample = case.state.mixture, case.problem.sample
    free = mixture.family._free_probabilities(sample)
    if case.status == "running" or sample.known is not None or _count(case, case.k) <= free:
        return
    # Components that are empty or coincide have findings of their own.
    k = int((~case.starved(mixture)).sum()) - sum(len(g) - 1 for g in groups_of(case, mixture))
    if _count(case, k) <= free:
        return
    most = max(j for j in range(1, k) if j == 1 or _count(case, j) <= free)
    message = (
        f"The fit of iteration {case.state.iteration} is one of many that are exactly as good: "
        f"{_count(case, k):,} parameters cannot be told from the {free:,.0f} free probabilities "
        f"that rows like these have, in {checks.count(sample.X.shape[1], 'column')}. Its "
        "components depend on the start, not on the data."
    )
    event = Event(
        "unidentifiable",
        case.state.iteration,
        case.state.phase,
        None,
        message,
        cause="too_many_parameters",
    )
    yield Finding.of(event, partial(_remedies, case, most))


def _count(case: Case, k: int) -> int:
    """The number of parameters of a mixture like this one, with k components."""
    return case.problem.count_parameters(components.chosen(case.state.mixture, list(range(k))))


def _remedies(case: Case, most: int) -> Iterator[Remedy]:
    for k in range(most, most - 3, -1):
        yield from remedies.fewer(case, k)
