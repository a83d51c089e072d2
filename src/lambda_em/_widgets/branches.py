"""The runs that a Stepper has shown, and where each forked from another."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

from .._run import Run
from .scene import Backdrop

MAX_BRANCHES = 30
_ids = itertools.count(1)


def new_id() -> int:
    return next(_ids)


@dataclass(eq=False)
class Branch:
    run: Run
    backdrop: Backdrop
    label: str
    #: How many steps came before its start, which places it on the chart.
    offset: int = 0
    #: Where the user left it.
    index: int = -1
    id: int = field(default_factory=new_id)


class Branches:
    def __init__(self) -> None:
        self._all: list[Branch] = []

    def __iter__(self) -> Iterator[Branch]:
        return iter(self._all)

    def add(self, branch: Branch) -> Branch:
        # The first is the user's own run, and always stays. So does any other that has a history.
        kept = [b for b in self._all[1:] if b.run._tip.length > 1 or _own_data(b, branch)]
        self._all = [*self._all[:1], *kept[2 - MAX_BRANCHES :], branch]
        return branch

    def holding(self, run: Run) -> Branch | None:
        return next((branch for branch in self._all if branch.run is run), None)

    def with_id(self, id: object) -> Branch | None:
        return next((branch for branch in self._all if branch.id == id), None)


def _own_data(old: Branch, new: Branch) -> bool:
    """Whether dropping `old` would lose points that were drawn by hand."""
    return old.backdrop.extent is not None and new.backdrop.extent is None
