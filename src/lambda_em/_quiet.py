"""Silencing NumPy's floating-point warnings where the result is checked afterwards."""

from collections.abc import Callable
from contextvars import copy_context
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

P = ParamSpec("P")
T = TypeVar("T")


def quietly(function: Callable[P, T]) -> Callable[P, T]:
    """In a context of its own: an interrupt can leave `np.errstate` on for the user's session."""

    def silenced(*args: P.args, **kwargs: P.kwargs) -> T:
        np.seterr(all="ignore")
        return function(*args, **kwargs)

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        return copy_context().run(silenced, *args, **kwargs)

    return call
