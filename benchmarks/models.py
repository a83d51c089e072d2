"""What each of the richer models adds to an iteration."""

from functools import partial
from typing import Any

import numpy as np

from lambda_em import LambdaEM
from lambda_em.families import Gaussian
from lambda_em.families._covariance_forms import FORMS

from ._problems import Size, draw
from ._tables import ms, print_table
from ._timing import best_times

SIZE = Size(100_000, 8, 8, 15)
GAUSSIAN: dict[str, dict[str, Any]] = {
    "Student-t": {"family": "student"},
    "Noise": {"noise": True},
    "Prior": {"family": Gaussian(pseudo_count=1)},
    **{code: {"covariance_type": code} for code in FORMS},
}


def report() -> None:
    X, rng = draw(SIZE), np.random.default_rng(0)
    rows = [_compare(name, X, {}, params) for name, params in GAUSSIAN.items()]
    for typical in (10, 100, 1000, 100_000):
        rates = typical * np.exp((X - X.mean(axis=0)) / X.std(axis=0) / 2)
        counts = rng.poisson(rates * rng.gamma(4, 0.25, X.shape))
        name = f"Negative binomial, counts near {typical:,}"
        rows.append(_compare(name, counts, {"family": "poisson"}, {"family": "negative_binomial"}))
    title = f"An iteration at {SIZE.points:,} × {SIZE.dimensions} with {SIZE.components} components"
    print_table(title, ("Model", "Gaussian or Poisson", "This model", "Ratio"), rows)


def _compare(name: str, X: Any, *models: dict[str, Any]) -> tuple[object, ...]:
    jobs = []
    for params in models:
        start = LambdaEM(SIZE.components, random_state=0, max_iter=0, **params).fit(X).mixture_
        # The difference between a long fit and a short one leaves out the reading of the data.
        for n in (1, 1 + SIZE.iterations):
            jobs.append(
                partial(
                    LambdaEM(SIZE.components, init_params=start, tol=0, max_iter=n, **params).fit, X
                )
            )
    short, long = np.reshape(best_times(jobs, 3), (2, 2)).T
    plain, own = (long - short) / SIZE.iterations
    return name, ms(plain), ms(own), f"{own / plain:.2f}×"
