"""The whole `fit` against scikit-learn's."""

import warnings
from functools import partial

from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture
from threadpoolctl import ThreadpoolController

from lambda_em import LambdaEM

from ._problems import (
    BROAD,
    FEW,
    LONG,
    MEDIUM,
    OVERLAPPING,
    ROUNDS,
    SEPARATED,
    SIZE_HEADER,
    SMALL,
    WIDE,
    Size,
    arguments,
    draw,
)
from ._tables import ms, print_table
from ._timing import best_times

SIZES = (SMALL, FEW, LONG, MEDIUM, WIDE, BROAD)


def report() -> None:
    header = (*SIZE_HEADER, "lambda-em", "scikit-learn (threads)", "Ratio")
    for name, distance in (("overlapping", OVERLAPPING), ("separated", SEPARATED)):
        rows = (_compare(size, distance) for size in SIZES)
        print_table(f"Against scikit-learn, {name} clusters", header, rows)


def _compare(size: Size, distance: float) -> tuple[object, ...]:
    X, given = draw(size, distance), arguments(size, distance)
    ours = LambdaEM(**given)
    # Some versions run init_params even when the start is given, so it is the cheapest kind.
    theirs = GaussianMixture(**given, init_params="random_from_data")
    libraries = ThreadpoolController()

    def fit_theirs(threads: int, iterations: int) -> None:
        with libraries.limit(limits=threads), warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            theirs.set_params(max_iter=iterations).fit(X)

    # Where scikit-learn takes many seconds, there is time for one round only.
    rounds = 1 if size in (LONG, MEDIUM) else ROUNDS[size]
    one, two = best_times([partial(fit_theirs, n, size.iterations // 10) for n in (1, 2)], rounds)
    threads = 1 if one < two else 2
    own, other = best_times(
        [partial(ours.fit, X), partial(fit_theirs, threads, size.iterations)], rounds
    )

    assert ours.n_iter_ == theirs.n_iter_ == size.iterations
    for name in ("weights_", "means_", "covariances_", "lower_bound_"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), 1e-8, 1e-10, err_msg=name)
    return *size, ms(own), f"{ms(other)} ({threads})", f"{other / own:.2f}×"
