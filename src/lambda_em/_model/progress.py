"""Progress bars. tqdm is loaded only when one is wanted."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from .._engine.iteration import State


def _bar(**options: Any) -> Any:
    from tqdm.auto import tqdm

    # tqdm reads this variable itself, but its bar for notebooks then overrules it.
    return tqdm(disable=bool(os.environ.get("TQDM_DISABLE")), **options)


@contextmanager
def of_iterations(title: str, total: int, every: int) -> Iterator[Callable[[State], None]]:
    if not every:
        yield lambda state: None
        return

    def show(state: State) -> None:
        ended = state.status != "running"
        if state.phase == "M" and (ended or state.iteration % every == 0):
            bar.total = state.iteration if ended else total
            bar.set_postfix_str(f"B={state.bound:.6f}, {state.status}", refresh=False)
            bar.update(state.iteration - bar.n)

    with _bar(total=total, desc=title) as bar:
        yield show


@contextmanager
def of_work(
    title: str, shown: bool, tick: Callable[[], object] | None
) -> Iterator[Callable[[], object] | None]:
    """A count of the iterations and no bar, since their total cannot be known."""
    if not shown:
        yield tick
        return
    with _bar(desc=title, bar_format="{desc}: {n:,} iterations [{elapsed}]") as bar:
        yield bar.update


class AfterASecond(ExitStack):
    """A line that stays out of sight unless the work goes on that long, and then leaves nothing."""

    def __init__(self, title: str) -> None:
        super().__init__()
        self._title, self._due = title, time.monotonic() + 1
        self._count = 0
        self._bar: Any = None

    def tick(self) -> None:
        """Count an iteration of a run."""
        self._count += 1
        self.say(f"iterations so far: {self._count:,}. Interrupt to see them.", at_once=False)

    def count(self, doing: str) -> None:
        """Count an iteration of some other work."""
        self._count += 1
        self.say(f"{doing}, {self._count:,} iterations so far.", at_once=False)

    def say(self, words: str, at_once: bool = True) -> None:
        """Unless it is `at_once`, the words may be passed over while earlier ones are fresh."""
        now = time.monotonic()
        if now < self._due and not (at_once and self._bar is not None):
            return
        self._due, form = now + 0.1, f"{self._title}: {words}"
        if self._bar is None:
            self._bar = self.enter_context(_bar(leave=False, bar_format=form))
        else:
            self._bar.bar_format = form
            self._bar.refresh()
