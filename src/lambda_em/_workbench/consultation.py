"""What the debugger has learnt about one run, and what it could still find out."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from .._common.work import Work
from .._diagnosis.cures.cure import Cure
from .._diagnosis.cures.trials import Trials
from .._diagnosis.examination import examination_of
from .._engine.step import Event
from .._model.run import Run

#: Cures are tried unasked for so many findings at most.
_UNASKED = 3
#: For one finding, more would not fit on the screen.
_MOST_CURES = 5


class Task(NamedTuple):
    work: Work[None]
    #: The remedies that it tries, or None if it is the search for a better fit.
    trials: Trials | None


class Consultation:
    """The findings and the cures of a run as it stands. It is out of date once the run moves."""

    def __init__(self, run: Run) -> None:
        self.run, self._examination = run, examination_of(run)
        self._stood = len(run), run.status
        #: Whether work may begin unasked. It may not once the user has stopped some.
        self.may_begin = True
        self._trials: dict[Event, Trials] = {}
        #: Work that has been begun and has not ended, by its finding, or None for the search.
        self._unfinished: dict[Event | None, Work[object]] = {}

    @property
    def is_current(self) -> bool:
        return self._stood == (len(self.run), self.run.status)

    @property
    def findings(self) -> list[Event]:
        """The findings, with one of each kind first so that many of one cannot hide another."""
        events: Sequence[Event] = self._examination.findings()
        firsts = {event.kind: event for event in reversed(events)}
        return sorted(events, key=lambda event: event is not firsts[event.kind])

    @property
    def searched(self) -> bool:
        return self._examination.searched

    @property
    def can_search(self) -> bool:
        return self._examination.can_search and not self.searched

    @property
    def searches_unasked(self) -> bool:
        return self._examination.can_search and self._examination.search_is_quick

    @property
    def is_halted(self) -> bool:
        return self._examination.case.halt is not None

    def cures(self, finding: Event) -> list[Cure]:
        """The cures that have been found for it so far."""
        return self._trials[finding].cures if finding in self._trials else []

    def is_settled(self, finding: Event) -> bool:
        """Whether every remedy has been tried, or enough cures have been found."""
        if (trials := self._trials.get(finding)) is None:
            return False
        return trials.tried == len(trials.remedies) or len(trials.cures) >= _MOST_CURES

    def search(self) -> Task:
        return Task(self._resumed(None, self._examination.search), None)

    def try_cures(self, finding: Event) -> Task:
        if finding not in self._trials:
            self._trials[finding] = Trials(self.run, finding)
        trials = self._trials[finding]
        return Task(self._resumed(finding, trials.work), trials)

    def unasked(self) -> Task | None:
        """The next piece of work, if it is quick enough to do unasked."""
        if not (self.may_begin and self._examination.search_is_quick):
            return None
        if self.can_search:
            return self.search()
        if self.run.status == "running" and not self.is_halted:
            return None
        open_findings = (f for f in self.findings[:_UNASKED] if not self.is_settled(f))
        return next(map(self.try_cures, open_findings), None)

    def _resumed(self, finding: Event | None, begin: Callable[[], Work[object]]) -> Work[None]:
        """The work from where it last stopped. Dropping this generator only pauses it."""
        work = self._unfinished.pop(finding, None) or begin()
        for _ in work:
            if finding and self.is_settled(finding):
                return
            # It is kept only while it waits, since an error or an interrupt ends it for good.
            self._unfinished[finding] = work
            yield
            del self._unfinished[finding]
