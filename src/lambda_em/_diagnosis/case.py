"""A run as it stands at one moment, and what a diagnosis makes of it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._common.typing import Array, Status
from .._core import phases
from .._core.emptiness import NEGLIGIBLE
from .._core.iteration import State
from .._core.mixture import Mixture
from .._core.problem import Problem
from .._core.starts import rows_for_trials
from .._core.step import Event, Step
from ..families._base import Update
from .remedies import Remedy


class Finding(NamedTuple):
    event: Event
    #: Which of its kind's causes it has, in a word or two.
    cause: str
    #: The remedies that suit the cause, the most apt first. None has been tried.
    remedies: Callable[[], Iterable[Remedy]]
    #: Another fit, against which the fault shows.
    rival: Mixture | None = None


@dataclass(frozen=True, eq=False)
class Case:
    problem: Problem
    #: The history, which a fit that nobody watched does not have; and its events, which it does.
    steps: Sequence[Step]
    events: Sequence[Event]
    state: State
    status: Status

    @property
    def k(self) -> int:
        return len(self.state.mixture.weights)

    @cached_property
    def small(self) -> Problem:
        """The problem on rows that are in memory, and few enough to try things on."""
        return self.problem.on_sample(rows_for_trials(self.problem, self.k))

    @cached_property
    def halt(self) -> Update | None:
        """The M phase that cannot be done, if the run has halted just before one."""
        state = self.state
        if state.phase != "W" or state.moments is None:
            return None
        update = phases.maximize(self.problem, state.mixture, state.mass, state.moments)
        return update if np.count_nonzero(update.broken) else None

    def latest(self, component: int, *kinds: str) -> Event | None:
        own = (e for e in reversed(self.events) if e.component == component and e.kind in kinds)
        return next(own, None)

    def starved(self, mixture: Mixture) -> Array:
        """For each component, of the run's mixture or another, whether it is empty or starved."""
        weightless: Array = mixture.weights * self.problem.n_rows < NEGLIGIBLE
        return weightless | self.state.is_empty if mixture is self.state.mixture else weightless
