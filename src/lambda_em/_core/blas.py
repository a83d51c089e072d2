"""Keeping BLAS to one thread while the engine works.

Its products are small, so BLAS's threads spend longer waiting for each other than working, and on
a busy machine far longer. Their number would also change the last bits of a result.
"""

from collections.abc import Callable
from contextvars import ContextVar, copy_context
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

from threadpoolctl import ThreadpoolController

P = ParamSpec("P")
T = TypeVar("T")

_limited = ContextVar("limited", default=False)


def single_threaded(function: Callable[P, T]) -> Callable[P, T]:
    """Run with one BLAS thread. Inside another such call, this is nearly free."""

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        if _limited.get():
            return function(*args, **kwargs)
        # A context of its own also drops any `np.errstate` that an interrupt leaves in force.
        context = copy_context()
        context.run(_limited.set, True)
        # Only a caller that lowers a count restores it, so overlapping calls cannot leave it at 1.
        counts = [(lib, count) for lib in _libraries() if (count := lib.get_num_threads()) != 1]
        try:
            for library, _ in counts:
                library.set_num_threads(1)
            return context.run(function, *args, **kwargs)
        finally:
            for library, count in counts:
                library.set_num_threads(count)

    return call


@cache
def _libraries() -> list[Any]:
    found = ThreadpoolController().select(user_api="blas").lib_controllers
    return [library for library in found if library.get_num_threads()]
