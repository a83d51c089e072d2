"""What the debugger has learnt about one run, and what it could still find out."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from .._common.work import Work
from .._diagnosis.cures.cure import Cure
from .._diagnosis.cures.trials import Trials, trials_for
from .._diagnosis.examination import CHECKS, Check, examination_of
from .._diagnosis.finding import Finding
from .._diagnosis.questions import Answer, answers
from .._model.display import Findings
from .._model.run import Run

#: Cures are tried unasked for so many findings at most.
_UNASKED = 3


class Task(NamedTuple):
    work: Work[None]
    #: The check that it makes, or the remedies that it tries.
    subject: Check | Trials


class Consultation:
    """The findings and the cures of a run as it stands. It is out of date once the run moves."""

    def __init__(self, run: Run) -> None:
        self.run, self._examination = run, examination_of(run)
        self._stood = len(run), run.status
        #: Whether work may begin unasked. It may not once the user has stopped some.
        self.may_begin = True
        self._trials: dict[Finding, Trials] = {}
        #: Work that has been begun and has not ended.
        self._unfinished: dict[Check | Trials, Work[None]] = {}

    @property
    def is_current(self) -> bool:
        return self._stood == (len(self.run), self.run.status)

    @property
    def findings(self) -> list[Finding]:
        """Those that are known so far, in the order in which to cure them."""
        return list(self._examination.findings())

    @property
    def answers(self) -> list[Answer]:
        return answers(self._examination)

    def all_findings(self) -> Findings:
        """Those of every check that is quick or has been made. It waits for the quick ones."""
        examination = self._examination
        search, rivals = (c in examination.done or examination.is_quick(c) for c in CHECKS[1:])
        return self.run.diagnose(search, rivals)

    def cures(self, finding: Finding) -> list[Cure]:
        """The cures that have been found for it so far, the best first."""
        return self._trials[finding].cures if finding in self._trials else []

    def is_settled(self, finding: Finding) -> bool:
        """Whether every remedy has been tried."""
        trials = self._trials.get(finding)
        return trials is not None and trials.tried == len(trials.remedies)

    def check(self, check: Check) -> Task:
        return self._task(check, partial(self._examination.make, check))

    def try_cures(self, finding: Finding) -> Task:
        if finding not in self._trials:
            self._trials[finding] = trials_for(self.run, finding)
        return self._task(self._trials[finding], self._trials[finding].work)

    def unasked(self) -> Task | None:
        """The next piece of work, if it is quick enough to do unasked."""
        examination = self._examination
        if not self.may_begin:
            return None
        for check in CHECKS:
            if check not in examination.done and examination.is_quick(check):
                return self.check(check)
        has_ended = self.run.status != "running" or examination.case.halt is not None
        if not (has_ended and examination.cures_are_quick):
            return None
        open_findings = (f for f in self.findings[:_UNASKED] if not self.is_settled(f))
        return next(map(self.try_cures, open_findings), None)

    def _task(self, subject: Check | Trials, begin: Callable[[], Work[None]]) -> Task:
        return Task(self._resumed(subject, begin), subject)

    def _resumed(self, subject: Check | Trials, begin: Callable[[], Work[None]]) -> Work[None]:
        """The work from where it last stopped. Dropping this generator only pauses it."""
        work = self._unfinished.pop(subject, None) or begin()
        for _ in work:
            # It is kept only while it waits, since an error or an interrupt ends it for good.
            self._unfinished[subject] = work
            yield
            del self._unfinished[subject]
