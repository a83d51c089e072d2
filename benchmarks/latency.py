"""What someone waits for at a million points: the default start, and each observed phase."""

from collections.abc import Iterator
from functools import partial

from lambda_em import LambdaEM

from ._problems import LONG, arguments, draw
from ._tables import ms, print_table
from ._timing import best_times


def report() -> None:
    title = f"The start and the observed phases, {LONG.points:,} points"
    print_table(title, ("Work", "Time", "In iterations of `fit`"), _rows())


def _rows() -> Iterator[tuple[str, ...]]:
    X, given = draw(LONG), arguments(LONG)
    models = [
        LambdaEM(LONG.components, max_iter=0, random_state=0),
        LambdaEM(**given),
        LambdaEM(**{**given, "max_iter": 0}),
    ]
    start, fit, reading = best_times([partial(model.fit, X) for model in models], rounds=3)
    iteration = (fit - reading) / LONG.iterations
    yield "Reading the data, and the default start", ms(start), f"{start / iteration:.1f}"
    run = LambdaEM(**given, lam=1.1).start(X)
    for phase, time in zip("EWM", best_times([run.step] * 3, rounds=5), strict=True):
        yield f"`run.step()` for {phase}, at λ = 1.1", ms(time), f"{time / iteration:.1f}"
