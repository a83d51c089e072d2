"""Every kind of finding, looked for in one case."""

from collections.abc import Sequence

from .._common.work import Work
from .._engine.iteration import State
from .._engine.problem import Problem
from .._engine.step import Event
from .._model.run import Run
from .case import Case
from .finding import Finding
from .findings import (
    audited,
    coincident,
    collapsed,
    emptied,
    identifier,
    levels,
    local_optimum,
    max_iter,
    objective_fell,
    outlier,
    slow,
    unidentifiable,
)


def at_a_glance(problem: Problem, events: Sequence[Event], state: State) -> list[Finding]:
    """The findings for a call of `fit`, which has no history and takes no further iteration."""
    return _without_history(Case(problem, (), events, state, state.status))


def _without_history(case: Case) -> list[Finding]:
    return [f for kind in (objective_fell, emptied, collapsed, outlier) for f in kind.find(case)]


def diagnose(case: Case) -> list[Finding]:
    """Every finding but `local_optimum`, which takes a search. The earliest comes first."""
    findings = _without_history(case)
    for kind in (audited, identifier, levels, coincident, unidentifiable, slow, max_iter):
        findings += kind.find(case)
    if any(finding.cause == "high_floor" for finding in findings):
        # Components that rest on a high floor have merged because of it, which is said already.
        floored = case.state.floored
        findings = [f for f in findings if not (f.cause == "merged" and floored[f.component])]
    return sorted(findings, key=lambda finding: finding.index)


class Examination:
    """The diagnosis of one case. It keeps its results, since each can take seconds."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self._plain: list[Finding] | None = None
        self._searched: list[Finding] | None = None

    @property
    def can_search(self) -> bool:
        return local_optimum.can_be_judged(self.case)

    @property
    def search_is_quick(self) -> bool:
        return local_optimum.is_quick(self.case)

    @property
    def searched(self) -> bool:
        return self._searched is not None

    def findings(self, with_search: bool = True) -> list[Finding]:
        """The findings, with that of the search if one has been made."""
        if self._plain is None:
            self._plain = diagnose(self.case)
        return self._plain + (self._searched or [] if with_search else [])

    def note_search(self) -> None:
        """A search has just ended at this fit, so there is no need of another."""
        self._searched = []

    def search(self) -> Work[None]:
        if self._searched is None:
            found = yield from local_optimum.find(self.case)
            self._searched = [found] if found else []


def examination_of(run: Run) -> Examination:
    """The examination of the run as it stands, which the run keeps until it changes."""
    (state, length, _), status, kept = run._latest, run.status, run._examination
    if kept is None or kept.case.state is not state or kept.case.status != status:
        steps = run[:length]
        events = [event for step in steps for event in step.events]
        kept = run._examination = Examination(Case(run._problem, steps, events, state, status))
    return kept
