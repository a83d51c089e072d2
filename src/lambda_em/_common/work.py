"""Long work as a generator, so that its caller can show progress, pause it, or drop it."""

from collections.abc import Callable, Generator
from typing import TypeAlias, TypeVar

T = TypeVar("T")

#: It yields the share of it that is done, often, and returns its result.
Work: TypeAlias = Generator[float, None, T]


def complete(work: Work[T], show: Callable[[float], object] | None = None) -> T:
    while True:
        try:
            share = next(work)
        except StopIteration as end:
            result: T = end.value
            return result
        if show:
            show(share)


def portion(work: Work[T], first: float, last: float) -> Work[T]:
    """The work as one stretch of a larger one."""
    while True:
        try:
            share = next(work)
        except StopIteration as end:
            result: T = end.value
            return result
        yield first + share * (last - first)
