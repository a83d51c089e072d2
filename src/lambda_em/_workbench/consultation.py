"""What the debugger has learnt about one run, and what it could still find out."""

from collections.abc import Iterator

from .._common.work import Work
from .._core.step import Event
from .._cures import Cure, cures
from .._run.run import Run, examination_of

#: Cures are tried unasked for so many findings at most.
_UNASKED = 3
#: For one finding, more would not fit on the screen.
_MOST_CURES = 4


class Consultation:
    """Of the run as it stands. It is out of date once the run has moved."""

    def __init__(self, run: Run) -> None:
        self.run, self._examination = run, examination_of(run)
        self._stood = len(run), run.status
        #: The cures found so far for each finding; and the findings whose remedies are all tried.
        self.cures: dict[Event, list[Cure]] = {}
        self.settled: set[Event] = set()
        self._begun: set[Event | None] = set()

    @property
    def is_current(self) -> bool:
        return self._stood == (len(self.run), self.run.status)

    @property
    def findings(self) -> list[Event]:
        """One of each kind comes first, so that many of one cannot hide another."""
        events = [finding.event for finding in self._examination.findings()]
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

    def search(self) -> Work[None]:
        return self._examination.search()

    def try_cures(self, finding: Event) -> Work[None]:
        self._begun.add(finding)
        self.cures[finding] = []
        for share in cures(self.run, finding, self.cures[finding]):
            if len(self.cures[finding]) == _MOST_CURES:
                break
            yield share
        self.settled.add(finding)

    def unasked(self) -> Iterator[tuple[str, Work[None]]]:
        """The next piece of work that is quick enough to do unasked. Each is offered once."""
        if not self._examination.search_is_quick:
            return
        if self.can_search and None not in self._begun:
            self._begun.add(None)
            yield SEARCHING, self.search()
        elif self.run.status != "running" or self.is_halted:
            for finding in [f for f in self.findings[:_UNASKED] if f not in self._begun][:1]:
                yield CURING, self.try_cures(finding)

    def hold(self) -> None:
        """Do no more unasked."""
        self._begun |= {None, *self.findings}

    @property
    def is_halted(self) -> bool:
        return any(f.kind == "collapsed" and f.phase == "W" for f in self.findings)


SEARCHING, CURING = "Searching for a better fit", "Trying cures"
