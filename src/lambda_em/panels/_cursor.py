"""Which run a panel shows, and at which step: a Stepper's, or else its own."""

from collections.abc import Callable
from typing import Any

from .._core.step import Step
from .._run import Run
from .._widgets.arguments import check_run
from .._widgets.stepper import Stepper
from ..exceptions import InputError


class Cursor:
    """Calls `moved` after a step or a move, and `settled` for another run or when the run rests."""

    def __init__(self, source: Any, moved: Callable[[], None], settled: Callable[[], None]) -> None:
        if not isinstance(source, Run | Stepper):
            raise InputError(
                f"A panel shows a Run or a Stepper, but it was given a {type(source).__name__}. "
                "Pass model.start(X), or explore(X, model)."
            )
        self.stepper = source if isinstance(source, Stepper) else None
        self.run: Run = check_run(source.run if isinstance(source, Stepper) else source)
        self._index = -1
        self._moved, self._settled = moved, settled
        self._follow(self.run)
        if self.stepper:
            self.stepper.observe(self._stepper_changed, ["run", "index"])

    @property
    def index(self) -> int:
        index = self.stepper.index if self.stepper else self._index
        return self.run._position(min(index, self.run._tip.length - 1))

    def move(self, index: int) -> None:
        if self.stepper:
            self.stepper.index = index
        else:
            self._index = self.run._position(index)
            self._moved()

    def show(self, run: Run) -> None:
        self._unfollow()
        self.run, self._index = run, -1
        self._follow(run)
        self._settled()

    def close(self) -> None:
        self._unfollow()
        if self.stepper:
            self.stepper.unobserve(self._stepper_changed, ["run", "index"])

    def _follow(self, run: Run) -> None:
        self._cancel = run.observe(self._stepped)
        run._on_rest.append(self._settled)

    def _unfollow(self) -> None:
        self._cancel()
        self.run._on_rest.remove(self._settled)

    def _stepped(self, step: Step) -> None:
        self._index = -1
        self._moved()

    def _stepper_changed(self, change: Any) -> None:
        if change.owner.run is self.run:
            self._moved()
        elif change.name == "run":  # Its index changes first, while it is still switching.
            self.show(change.owner.run)
