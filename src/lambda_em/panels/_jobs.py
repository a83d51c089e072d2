"""Long work in slices, so that the Stepper and a Stop button are heard in between."""

import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

import ipywidgets as w

from .._common.work import Work
from .._run import Run
from .._workbench.finishing import finish
from ..exceptions import LambdaEMError
from ._frame import Guard
from ._throttle import Throttle

#: The seconds of a slice, and between two of them.
_SLICE, _BREATH = 0.08, 0.01


class Jobs:
    """One after another. Outside a kernel there is nothing to wait on, and each is done at once."""

    def __init__(self, guard: Guard, progressed: Callable[[], None]) -> None:
        self._queue: deque[tuple[str, Work[object]]] = deque()
        self._timer, self._progressed = Throttle(guard(self._work)), progressed
        self._working = False
        #: How much of the job in hand is done.
        self.share = 0.0

    @property
    def title(self) -> str:
        """That of the job in hand, or empty."""
        return next((title for title, _ in list(self._queue)), "")

    def add(self, title: str, work: Work[object]) -> None:
        self._queue.append((title, work))
        if len(self._queue) == 1 and not self._working and not self._timer.after(_BREATH):
            self._timer.now()

    def stop(self) -> None:
        self._timer.cancel()
        self._queue.clear()
        self.share = 0.0

    def _work(self) -> None:
        self._working = True
        try:
            while self._queue:
                self._slice()
                self._progressed()
                if self._queue and self._timer.after(_BREATH):
                    return
        except BaseException:
            self.stop()
            self._progressed()
            raise
        finally:
            self._working = False

    def _slice(self) -> None:
        deadline = time.monotonic() + _SLICE
        # In some hosts Stop is pressed on another thread, and can empty the queue at any moment.
        for job in list(self._queue)[:1]:
            for share in job[1]:
                self.share = max(self.share, share)
                if time.monotonic() > deadline:
                    return
            with suppress(ValueError):
                self._queue.remove(job)
        self.share = 0.0


class Finisher:
    """Takes a run to its end for a click, with a button that ends the wait."""

    def __init__(self, guard: Guard) -> None:
        self.button = w.Button(description="Stop, and show it", layout=w.Layout(display="none"))
        self.button.on_click(guard(lambda button: self._end()))
        self._jobs = Jobs(guard, lambda: None)
        self._then: list[Callable[[str], object]] = []

    def finish(self, run: Run, then: Callable[[str], object]) -> None:
        """`then` is told what cut the run short, if anything did."""
        self.stop()
        self._then, self.button.layout.display = [then], None
        self._jobs.add("Fitting", self._steps(run))

    def stop(self) -> None:
        self._jobs.stop()
        self._then = []

    def _steps(self, run: Run) -> Work[None]:
        with suppress(LambdaEMError):  # The last try meets it again, and has words for it.
            while run.status == "running":
                run.step()
                yield 0
        self._end(finish(run))

    def _end(self, cause: str = "") -> None:
        waiting, self.button.layout.display = self._then, "none"
        self.stop()
        for then in waiting:
            then(cause)
