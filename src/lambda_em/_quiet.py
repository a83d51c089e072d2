"""Keeping changes to NumPy's floating-point warnings out of the user's program."""

from collections.abc import Callable
from contextvars import copy_context
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

P = ParamSpec("P")
T = TypeVar("T")


def quietly(function: Callable[P, T]) -> Callable[P, T]:
    """Run with no floating-point warnings, for work whose result is checked afterwards."""
    silenced = np.errstate(all="ignore")(function)

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        # In a context of its own, since an interrupt can leave an `np.errstate` in force.
        return copy_context().run(silenced, *args, **kwargs)

    return call
