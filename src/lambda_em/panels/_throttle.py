"""Turning many requests for a drawing into few drawings, the last of which is never lost."""

import asyncio
import time
from collections.abc import Callable

from ._kernel import after_each_cell, is_unattended

#: The least rest between two drawings, in seconds and in multiples of the time that one takes.
_REST, _REST_PER_WORK = 0.15, 4


class Throttle:
    """The timer is the kernel's event loop. Outside a kernel there is none, and nothing waits."""

    def __init__(self, draw: Callable[[], None]) -> None:
        self._draw = draw
        self._ready_at = 0.0
        self._cancel: Callable[[], None] | None = None

    def now(self) -> None:
        self.cancel()
        began = time.monotonic()
        self._draw()
        ended = time.monotonic()
        self._ready_at = ended + max(_REST, _REST_PER_WORK * (ended - began))

    def soon(self, hurried: bool) -> None:
        """`hurried` says that a call of `now` is sure to follow."""
        wait = self._ready_at - time.monotonic()
        if wait <= 0 or not (hurried or self.after(wait)):
            self.now()

    def after(self, seconds: float) -> bool:
        """Draw then, unless asked again before. False if there is no timer to wait on."""
        try:
            loop = asyncio.get_running_loop()
        except RuntimeError:
            return False
        self.cancel()
        if is_unattended():  # What is drawn after the cell has ended would be lost.
            self._cancel = after_each_cell(self.now)
        else:
            self._cancel = loop.call_later(seconds, self.now).cancel
        return True

    def cancel(self) -> None:
        cancel, self._cancel = self._cancel, None
        if cancel:
            cancel()
