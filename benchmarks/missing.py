"""What missing cells add to an iteration."""

from functools import partial

import numpy as np

from lambda_em import LambdaEM

from ._problems import SIZE_HEADER, Size, arguments, draw
from ._tables import ms, print_table
from ._timing import best_times

SIZES = [Size(n, d, k, 15) for n, d in ((100_000, 8), (10_000, 30)) for k in (3, 8)]


def report() -> None:
    header = (*SIZE_HEADER[:3], "Complete", "With gaps", "Ratio")
    print_table("An iteration, with a tenth of the cells missing", header, map(_compare, SIZES))


def _compare(size: Size) -> tuple[object, ...]:
    X = draw(size)
    gapped = np.where(np.random.default_rng(0).random(X.shape) < 0.1, np.nan, X)
    # The difference between a long fit and a short one leaves out the reading of the data.
    models = (
        LambdaEM(**arguments(size) | {"max_iter": n}, missing="marginalize")
        for n in (1, 1 + size.iterations)
    )
    jobs = [partial(model.fit, rows) for model in models for rows in (X, gapped)]
    short, long = np.reshape(best_times(jobs, 3), (2, 2))
    whole, with_gaps = (long - short) / size.iterations
    return *size[:3], ms(whole), ms(with_gaps), f"{with_gaps / whole:.1f}×"
