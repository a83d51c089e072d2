"""How time and memory grow with the rows, and the size of a long history."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

from lambda_em import LambdaEM

from ._problems import LONG, Size, arguments, draw
from ._tables import mb, ms, print_table
from ._timing import best_times


def report() -> None:
    sizes = [LONG._replace(points=n, iterations=5) for n in (1_000_000, 10_000_000)]
    header = ("", *(f"{size.points:,} points" for size in sizes), "Growth")
    print_table(f"Growth, over {sizes[0].iterations} iterations", header, _growth(sizes))
    header = ("Components", "Dimensions", "Iterations", "Steps", "Memory")
    print_table("A long history", header, [_history(Size(1_000, 2, 8, 1_000))])


def _traced(job: Callable[[], object]) -> tuple[int, int]:
    """The bytes that the job leaves allocated, and the most that it had at once."""
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()


def _growth(sizes: list[Size]) -> Iterator[tuple[str, ...]]:
    tables = [draw(size) for size in sizes]
    jobs = [partial(LambdaEM(**arguments(sizes[0])).fit, X) for X in tables]
    times, peaks = best_times(jobs, rounds=3), [_traced(job)[1] for job in jobs]
    for name, unit, (small, large) in (("Time", ms, times), ("Peak memory of `fit`", mb, peaks)):
        yield name, unit(small), unit(large), f"{large / small:.1f}×"
    extras = [peak - X.nbytes for peak, X in zip(peaks, tables, strict=True)]
    yield "Of that, beyond one copy of the data", *map(mb, extras), ""


def _history(size: Size) -> tuple[object, ...]:
    run = LambdaEM(**arguments(size)).start(draw(size))
    held = _traced(run.finish)[0]
    shape = size.components, size.dimensions, size.iterations, len(run.history)
    return *shape, mb(held)
