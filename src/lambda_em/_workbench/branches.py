"""The runs that a Stepper has shown, and where each forked from another."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

from .._model.run import Run
from .context import DataContext
from .origins import Changes, Origin

MAX_BRANCHES = 30
_ids = itertools.count(1)


def new_id() -> int:
    return next(_ids)


@dataclass(eq=False)
class Branch:
    run: Run
    context: DataContext
    origin: Origin
    #: How many steps came before its start, which places it on the chart.
    offset: int = 0
    #: Where the user left it.
    index: int = -1
    id: int = field(default_factory=new_id)
    #: Its number in the Branch menu, which it keeps when older branches are dropped.
    number: int = 1

    @property
    def label(self) -> str:
        return self.origin.label

    def varied(self, run: Run, index: int, changes: Changes) -> "Branch":
        """The branch for a run that takes off from a step of this one, with these changes."""
        origin = self.origin.branched(self.number, self.run[index], changes)
        return Branch(run, self.context, origin, self.offset + index)


class Branches:
    def __init__(self) -> None:
        self._all: list[Branch] = []

    def __iter__(self) -> Iterator[Branch]:
        return iter(self._all)

    def add(self, branch: Branch, replacing: Branch | None = None) -> Branch:
        """`replacing` is a branch that this one carries on. If it never took a step, it goes."""
        first, others = self._all[:1], [*self._all[1:], branch]
        others = [b for b in others if b is not replacing or len(b.run) > 1]
        if len(others) >= MAX_BRANCHES:
            # The oldest goes, but hand-drawn points exist nowhere else, so they go last.
            others.remove(min(others[:-1], key=lambda b: b.context.drawn))
        self._all = first + others
        branch.number = 1 + max((b.number for b in self._all[:-1]), default=0)
        return branch

    def holding(self, run: Run) -> Branch | None:
        return next((branch for branch in self._all if branch.run is run), None)

    def with_id(self, id: object) -> Branch | None:
        return next((branch for branch in self._all if branch.id == id), None)
