"""The cost of `stability`, that of `summary` against a bootstrap, and the intervals' coverage."""

import io
import warnings
from collections.abc import Iterator
from contextlib import redirect_stderr
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from sklearn.base import clone
from sklearn.datasets import load_iris
from threadpoolctl import threadpool_limits

from lambda_em import LambdaEM, Run, datasets
from lambda_em._common.work import complete
from lambda_em._diagnosis.examination import examination_of
from lambda_em._engine import passes
from tests.convergence import simulation
from tests.models.cases import blobs, table, with_gaps

from ._problems import SEPARATED, Size, draw
from ._tables import ms, print_table
from ._timing import best_times, seconds

_N_BOOTSTRAP = 200
_N_SAMPLES = 500


class Case(NamedTuple):
    name: str
    X: Any
    model: LambdaEM
    sample_weight: Any = None

    @property
    def n_parameters(self) -> int:
        return self.model._n_parameters()  # noqa: SLF001 - as private as in scikit-learn


def report() -> None:
    with warnings.catch_warnings(), threadpool_limits(1), redirect_stderr(io.StringIO()):
        warnings.simplefilter("ignore")
        cases = [case._replace(model=_fitted(case)) for case in _cases()]
        print_table(
            "stability, beyond reaching the fixed point",
            ("Fit", "Rows", "Parameters", "Rate", "Passes", "Time", "Time in iterations"),
            map(_stability, cases),
        )
        print_table(
            f"summary against {_N_BOOTSTRAP} bootstrap fits",
            ("Fit", "Rows", "Parameters", "summary", "Bootstrap", "Ratio"),
            (_summary(case) for case in cases if case.n_parameters <= 100),
        )
        print_table(
            f"Coverage of the 95% intervals, over {_N_SAMPLES} samples",
            ("Data", "Rows", "Parameters", "All", "Least", "Most", "By bootstrap"),
            map(_coverage, simulation.TRUTHS),
        )


def _cases() -> Iterator[Case]:
    def model(k: int, **params: Any) -> LambdaEM:
        return LambdaEM(k, random_state=0, **params)

    notices = datasets.load("death_notices")
    yield Case("Death notices", notices.X, LambdaEM(**notices.params), notices.sample_weight)
    yield Case("Penguins", datasets.load("penguins").X, model(3))
    yield Case("Iris", load_iris().data, model(3))
    yield Case("Mixed columns", table(2_000)[0], model(2, family="mixed"))
    yield Case("Student-t", blobs(2_000, df=4)[0], model(2, family="student"))
    yield Case("Missing cells", with_gaps(blobs(2_000, 5)[0]), model(2, missing="marginalize"))
    for n in (2_000, 100_000):
        yield Case("Overlapping Gaussians", draw(Size(n, 4, 6, 0), 6), model(6))
        yield Case("Separated Gaussians", draw(Size(n, 4, 6, 0), SEPARATED), model(6))
    yield Case("Wide Gaussians", draw(Size(20_000, 32, 8, 0), 5), model(8))


def _fitted(case: Case) -> LambdaEM:
    return case.model.fit(case.X, sample_weight=case.sample_weight)


def _sizes(case: Case) -> tuple[object, ...]:
    return case.name, len(case.X), case.n_parameters


def _stability(case: Case) -> tuple[object, ...]:
    def at_fixed_point() -> Run:
        run = clone(case.model).set_params(init_params=fixed, max_iter=1)
        run = run.set_params(weights_init=None, means_init=None).start(case.X, case.sample_weight)
        run.finish()
        return run

    ended = clone(case.model).start(case.X, case.sample_weight)
    fixed = complete(examination_of(ended).outlook.fixed_point()).mixture
    counted, *runs = (at_fixed_point() for _ in range(6))
    with mock.patch.object(passes, "gather", wraps=passes.gather) as gather:
        rate = f"{counted.stability().rate:.4f}"
    time = min(seconds(run.stability) for run in runs)
    # The time of 60 more iterations in a fit, which leaves out that of reading the data.
    fits = [clone(case.model).set_params(init_params=fixed, tol=0, max_iter=n) for n in (1, 61)]
    short, long = best_times([lambda m=m: _fitted(case._replace(model=m)) for m in fits], 3)
    return *_sizes(case), rate, gather.call_count, ms(time), f"{60 * time / (long - short):.0f}"


def _summary(case: Case) -> tuple[object, ...]:
    """Each fit of the bootstrap starts from the fitted mixture, with the model's own settings."""
    X, weights, rng = case.X, case.sample_weight, np.random.default_rng(0)
    again = clone(case.model).set_params(
        init_params=case.model.mixture_, weights_init=None, means_init=None
    )

    def bootstrap() -> None:
        for _ in range(_N_BOOTSTRAP):
            if weights is None:
                again.fit(X.take(rng.integers(len(X), size=len(X)), axis=0))
            else:
                again.fit(X, sample_weight=rng.multinomial(weights.sum(), weights / weights.sum()))

    (ours,), theirs = best_times([lambda: case.model.summary(X, weights)], 3), seconds(bootstrap)
    return *_sizes(case), ms(ours), ms(theirs), f"{ours / theirs:.3f}"


def _coverage(name: str) -> tuple[object, ...]:
    covered, n_bootstrapped = simulation.coverage(name, range(1000, 1000 + _N_SAMPLES))
    shares = (f"{share:.1%}" for share in (covered.mean(), covered.min(), covered.max()))
    return name, simulation.N_ROWS, len(covered), *shares, n_bootstrapped
