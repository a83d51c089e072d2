"""A list of functions to call, each of which can be taken off it again."""

from collections.abc import Callable
from typing import Generic, ParamSpec

P = ParamSpec("P")


class Callbacks(Generic[P]):
    def __init__(self) -> None:
        self._all: dict[object, Callable[P, object]] = {}

    def add(self, callback: Callable[P, object]) -> Callable[[], None]:
        """Add a callback, and return a function that removes it. That is safe to call twice."""
        key = object()
        self._all[key] = callback

        def cancel() -> None:
            self._all.pop(key, None)

        return cancel

    def call(self, *args: P.args, **kwargs: P.kwargs) -> None:
        for callback in tuple(self._all.values()):
            callback(*args, **kwargs)
