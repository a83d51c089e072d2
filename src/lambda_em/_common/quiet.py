"""Keeping changes to NumPy's floating-point warnings out of the user's program."""

from collections.abc import Callable
from contextvars import ContextVar, copy_context
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

P = ParamSpec("P")
T = TypeVar("T")

_quiet = ContextVar("quiet", default=False)


def quietly(function: Callable[P, T]) -> Callable[P, T]:
    """Run with no floating-point warnings, for work whose result is checked afterwards.

    Inside another such call, this is nearly free.
    """
    silenced = np.errstate(all="ignore")(function)

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        if _quiet.get():
            return function(*args, **kwargs)
        # In a context of its own, since an interrupt can leave an `np.errstate` in force.
        context = copy_context()
        context.run(_quiet.set, True)
        return context.run(silenced, *args, **kwargs)

    return call
