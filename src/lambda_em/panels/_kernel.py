"""What work between cells must know of the kernel: who is watching, and whether to stop."""

import signal
import threading
from collections.abc import Callable
from typing import Any

from IPython.core.getipython import get_ipython

_interrupts = 0


def _kernel() -> Any:
    return getattr(get_ipython(), "kernel", None)


def is_unattended() -> bool:
    """Whether a program such as nbclient is running the cell, and not a person.

    Such a program keeps only what a cell sends before it ends. It gives itself away by not
    allowing the cell to ask for input.
    """
    get_parent = getattr(_kernel(), "get_parent", None)
    request = get_parent() if get_parent else {}
    return not request.get("content", {}).get("allow_stdin", True)


def after_each_cell(callback: Callable[[], object]) -> Callable[[], None]:
    """Returns a function that cancels this. Outside IPython there are no cells to wait for."""
    shell = get_ipython()

    def call() -> None:
        callback()

    def cancel() -> None:
        if shell and call in shell.events.callbacks["post_execute"]:
            shell.events.unregister("post_execute", call)

    if shell:
        shell.events.register("post_execute", call)
    return cancel


def count_interrupts() -> int:
    """How often the kernel has been interrupted while no cell ran, since this was first called.

    The kernel ignores such an interrupt, so work on a timer has to look for it.
    """
    if threading.current_thread() is threading.main_thread():
        _listen()
    elif loop := getattr(_kernel(), "io_loop", None):  # Only the main thread may set a handler.
        loop.add_callback(_listen)
    return _interrupts


def _listen() -> None:
    # While a cell runs, the kernel has its own handler in place, and afterwards puts ours back.
    if _kernel() and signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, _note_interrupt)


def _note_interrupt(number: int, frame: object) -> None:
    global _interrupts
    _interrupts += 1
