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
        blas = _blas()
        if all((library.num_threads or 1) == 1 for library in blas.lib_controllers):
            return context.run(function, *args, **kwargs)
        with blas.limit(limits=1):  # Leaving it also lets other threads set limits again.
            return context.run(function, *args, **kwargs)

    return call


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")
