"""What `n_jobs` gains."""

from functools import partial

from lambda_em import LambdaEM

from ._problems import LONG, MEDIUM, SIZE_HEADER, Size, arguments, draw
from ._tables import ms, print_table
from ._timing import best_times


def report() -> None:
    header = (*SIZE_HEADER, "Default", "`n_jobs=2`", "Gain")
    print_table("Threads", header, map(_compare, (LONG, MEDIUM, Size(100_000, 48, 8, 5))))


def _compare(size: Size) -> tuple[object, ...]:
    X = draw(size)
    models = [LambdaEM(**arguments(size), n_jobs=n_jobs) for n_jobs in (None, 2)]
    one, two = best_times([partial(model.fit, X) for model in models], rounds=3)
    assert models[0].mixture_ == models[1].mixture_
    return *size, ms(one), ms(two), f"{one / two:.2f}×"
