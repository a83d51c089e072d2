"""A run whose steps were taken by somebody else."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._common.typing import Array
from ..._engine import components
from ..._engine.given import conform_but_for_floor
from ..._engine.iteration import State, advance
from ..._engine.messages import fall_event
from ..._engine.mixture import Mixture
from ..._engine.problem import Problem
from ..._engine.report import report
from ..._engine.step import Event, Step
from ..._model.run import Latest, Run
from ...exceptions import CollapseError, LambdaEMError
from .verdict import Verdict


@dataclass
class Comparison:
    """The audited EM's run, set beside the exact EM's."""

    #: Their iterations that are not the exact EM's. One that left an invalid state is left out.
    inexact: set[int] = field(default_factory=set)
    #: By iteration, what the exact EM makes of the state before it.
    right: dict[int, Mixture] = field(default_factory=dict)
    #: L at each step of the exact EM from their start, unless that is their own run.
    exact: list[float] = field(default_factory=list)
    #: The L that they computed for each state, if any is wrong.
    claimed: list[float] = field(default_factory=list)


class AuditedRun(Run):
    """Each E phase is ours, from their state, and each W and M is theirs.

    Past the end of their trace, it goes on with the exact EM.
    """

    def __init__(self, problem: Problem, verdict: Verdict) -> None:
        start, *later = (conform_but_for_floor(problem, mixture) for mixture in verdict.mixtures)
        super().__init__(problem, start)
        self.comparison = Comparison()
        with suppress(LambdaEMError):  # A state can be valid, and yet give some row no density.
            for t, mixture in enumerate(later, 1):
                self._record(mixture, t not in verdict.inexact)
            # A collapse is shown as our own M meets it. Of another fault, only its E is known.
            unreached = any(event.index >= len(self) for event in verdict.events)
            for _ in range(3 if verdict.collapses else int(unreached)):
                self.step()
        for event in verdict.events:
            self._note(event)
        if verdict.inexact:
            self._compare(Run(problem, start))
        # Looking ahead by the exact EM says nothing of a trace that is not one.
        self._stopped = self.status != "converged" or bool(verdict.inexact or verdict.events)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"comparison": vars(self.comparison)}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        super().__setstate__(stored)
        self.comparison = Comparison(**stored["comparison"])

    def _mass(self, index: int) -> Array:
        return self._mass_in_sample(index)  # Their weights need not be the mass that E sent.

    def note_claims(self, claimed: list[float], finding: Event | None) -> None:
        if finding:
            self.comparison.claimed = claimed
            self._note(finding)

    def _record(self, theirs: Mixture, exact: bool) -> None:
        problem, before = self._problem, self._latest.state
        e = advance(problem, before._replace(status="running"), watched=True)
        e = e._replace(
            events=tuple(self._fell(e, before) for _ in e.events if self._is_inexact(before))
        )
        w = advance(problem, e)
        try:
            m = advance(problem, w)
        except CollapseError:
            m = w._replace(phase="M", events=())
        if not exact:  # The events of our own update say nothing about theirs.
            w, m = (s._replace(events=(), floored=np.zeros_like(m.floored)) for s in (w, m))
        weighed = components.assemble(theirs.family, theirs.weights, e.basis._parameters)
        steps = [report(problem, e, self[-1]), self._step_at(w, weighed), self._step_at(m, theirs)]
        self._steps += steps
        self.comparison.right[e.iteration] = m.mixture
        if not exact:
            self.comparison.inexact.add(e.iteration)
        self._latest = Latest(m._replace(mixture=theirs), len(self._steps), len(self._steps) - 1)

    def _is_inexact(self, state: State) -> bool:
        """Whether the update that led to this state could lower B.

        After an exact update, a fall comes only from the rounding of their numbers, and is ignored.
        """
        return state.iteration in self.comparison.inexact or self._problem.settings.reg_covar > 0

    def _fell(self, e: State, before: State) -> Event:
        fall = (before.bound or 0) - (e.bound or 0)
        if before.iteration in self.comparison.inexact:
            return fall_event(
                e.iteration, fall, "inexact_update", "that update is not the exact EM's"
            )
        return fall_event(e.iteration, fall, "reg_covar", "reg_covar widens the fit")

    def _step_at(self, state: State, mixture: Mixture) -> Step:
        revived = ((mixture.weights > 0) & (state.basis.weights == 0)).any()
        L, B, G = self._problem.curves(mixture, state.lam, None if revived else state.basis)
        return Step(state.iteration, state.phase, state.lam, mixture, G, B, L, state.events)

    def _note(self, event: Event) -> None:
        """Add an event to its own step, or to the last step if the history ends before that."""
        if event.index >= len(self):
            last = self[-1]
            event = replace(event, iteration=last.iteration, phase=last.phase)
        step = self._steps[event.index]
        self._steps[event.index] = replace(step, events=(event, *step.events))

    def _compare(self, exact: Run) -> None:
        with suppress(LambdaEMError):
            while len(exact) < len(self):
                exact.step()
        self.comparison.exact = [step.log_likelihood for step in exact]


def audit_of(run: Run) -> Comparison | None:
    return run.comparison if isinstance(run, AuditedRun) else None
