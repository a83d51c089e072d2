"""Every kind of finding, looked for in one case."""

from .._common.work import Work
from . import (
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
from .case import Case, Finding


def at_a_glance(case: Case) -> list[Finding]:
    """The findings that need no history, and no further iteration."""
    return [f for kind in (objective_fell, emptied, collapsed, outlier) for f in kind.find(case)]


def diagnose(case: Case) -> list[Finding]:
    """All but `local_optimum`, which takes a search. The earliest comes first."""
    findings = at_a_glance(case)
    for kind in (audited, identifier, levels, coincident, unidentifiable, slow, max_iter):
        findings += kind.find(case)
    if any(finding.cause == "floor" for finding in findings):  # It is what merged them.
        floored = case.state.floored
        findings = [f for f in findings if not (f.cause == "merged" and floored[f.event.component])]
    return sorted(findings, key=lambda finding: finding.event.index)


class Examination:
    """Keeps what has been found out, since any of it can take seconds."""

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
        """With those of the search, if one has been made."""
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
