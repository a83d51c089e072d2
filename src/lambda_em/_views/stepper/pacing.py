"""When to talk to the browser. The server drops messages past 1,000 a second."""

import time
from collections.abc import Callable

from IPython.core.getipython import get_ipython

_BURST, _PER_SECOND = 6, 10


class Pacer:
    """Lets a few updates through at once, then ten a second, and one more when the cell ends."""

    def __init__(self, settle: Callable[[], None]) -> None:
        self._settle = settle
        self._allowance, self._since = float(_BURST), time.monotonic()
        self._waiting = False

    @property
    def exhausted(self) -> bool:
        """Whether the next update would be held back. The browser then asks again by itself."""
        now = time.monotonic()
        self._allowance = min(_BURST, self._allowance + (now - self._since) * _PER_SECOND)
        self._since = now
        return self._allowance < 1

    def allows(self) -> bool:
        if self.exhausted:
            return False
        self._allowance -= 1
        return True

    def settle_after_cell(self) -> bool:
        """Ask for one more update when the cell ends. Outside IPython, return False instead."""
        shell = get_ipython()
        if shell is not None and not self._waiting:
            shell.events.register("post_execute", self._cell_ended)
            self._waiting = True
        return shell is not None

    def cancel(self) -> None:
        if self._waiting and (shell := get_ipython()) is not None:
            self._waiting = False
            shell.events.unregister("post_execute", self._cell_ended)

    def _cell_ended(self) -> None:
        self.cancel()
        self._settle()
