"""Long work as a generator, so that its caller can show that it goes on, pause it, or drop it."""

from collections.abc import Callable, Generator
from typing import TypeAlias, TypeVar

T = TypeVar("T")

#: It yields after each iteration, and returns its result. It reports no share that is done, because
#: nobody can know how many iterations EM will need.
Work: TypeAlias = Generator[None, None, T]


def complete(work: Work[T], tick: Callable[[], object] | None = None) -> T:
    """Do the work to its end and return its result. `tick` is called whenever it yields."""
    while True:
        try:
            next(work)
        except StopIteration as end:
            result: T = end.value
            return result
        if tick:
            tick()
