"""Random fits whose model is wrong in a known way, and fits whose model is right."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray

from lambda_em import LambdaEM, Run
from lambda_em.families import Binomial

Rows = NDArray[Any]


class Trial(NamedTuple):
    X: Any
    params: dict[str, Any]
    #: The cause that should be named, or None if the model is right.
    cause: str | None = None
    sample_weight: Rows | None = None

    def run(self) -> Run:
        model = LambdaEM(random_state=0, missing="marginalize", **self.params)
        run = model.start(self.X, self.sample_weight)
        run.finish()
        return run


class Layout:
    """2 to 4 clusters of unequal sizes, 300 to 2,000 rows, and centres 8 or more apart."""

    def __init__(self, rng: Generator, least_d: int = 1, most_d: int = 5) -> None:
        self.rng, self.k = rng, int(rng.integers(2, 5))
        self.n, self.d = int(rng.choice([300, 600, 2000])), int(rng.integers(least_d, most_d + 1))
        self.z = rng.choice(self.k, self.n, p=rng.dirichlet(np.full(self.k, 12)))
        centres = rng.normal(size=(self.k, self.d))
        centres[:, 0] += 2 * rng.permutation(self.k)
        gaps = np.linalg.norm(centres[:, None] - centres, axis=2) + 1e9 * np.eye(self.k)
        self.centres = centres * rng.uniform(8, 12) / gaps.min()
        #: For each row and column, a level from 0 to k − 1 that tells its cluster.
        self.levels = (self.z[:, None] + np.arange(self.d)) % self.k

    def normal(self) -> Rows:
        return self.rng.normal(size=(self.n, self.d))

    def placed(self, rows: Rows, turned: bool = True) -> Rows:
        """The rows about their centres, with spreads from 0.5 to 1.2 along random axes."""
        rows = rows * self.rng.uniform(0.5, 1.2, (self.k, self.d))[self.z]
        if turned:
            turns = np.linalg.qr(self.rng.normal(size=(self.k, self.d, self.d)))[0]
            rows = np.einsum("nab,nb->na", turns[self.z], rows)
        return rows + self.centres[self.z]

    def trial(self, X: Any, cause: str | None = None, **params: Any) -> Trial:
        """A third have a tenth of their cells missing, and a third have weights."""
        params, weights, kind = {"n_components": self.k, **params}, None, self.rng.integers(3)
        if kind == 1 and self.d > 1 and params.get("family") != "multinomial":
            gaps = self.rng.random(X.shape) < 0.1
            X = X.mask(gaps) if isinstance(X, pd.DataFrame) else np.where(gaps, np.nan, X)
        if kind == 2:
            weights = self.rng.uniform(0.5, 1.5, self.n)
        return Trial(X, params, cause, weights)


def _gaussian(rng: Generator, change: int = 0, cause: str | None = None) -> Trial:
    at = Layout(rng)
    return at.trial(at.placed(at.normal()), cause, n_components=at.k + change)


def _too_many(rng: Generator) -> Trial:
    return _gaussian(rng, int(rng.integers(2, 5)), "too_many_components")


def _correlated(rng: Generator) -> Trial:
    at = Layout(rng, 2)
    r = rng.uniform(0.5, 0.9)
    rows = np.sqrt(1 - r) * at.normal() + np.sqrt(r) * rng.normal(size=(at.n, 1))
    return at.trial(at.placed(rows, False), "correlated_columns", covariance_type="diag")


def _unequal(rng: Generator) -> Trial:
    at = Layout(rng)
    X = at.normal() * np.geomspace(0.35, 1.2, at.k)[at.z, None] + at.centres[at.z]
    return at.trial(X, "unequal_spreads", covariance_type="tied")


def _student(rng: Generator, **options: Any) -> Trial:
    at, df = Layout(rng), rng.uniform(2.5, 4)
    rows = at.normal() / np.sqrt(rng.chisquare(df, (at.n, 1)) / df)
    return at.trial(at.placed(rows), **options)


def _cluttered(rng: Generator, **options: Any) -> Trial:
    at = Layout(rng, 2)
    X = at.placed(at.normal())
    clutter = rng.uniform(X.min(axis=0) - 4, X.max(axis=0) + 4, X.shape)
    return at.trial(np.where(rng.random((at.n, 1)) < rng.uniform(0.1, 0.3), clutter, X), **options)


def _skewed(rng: Generator) -> Trial:
    at = Layout(rng, 1, 3)
    if rng.random() < 0.5:
        return at.trial(np.exp(rng.uniform(0.4, 0.6) * at.normal() + 3 * at.levels), "skew")
    shape = rng.uniform(1.5, 3)  # These lie on both sides of 0, where no logarithm can help.
    rows = (rng.gamma(shape, size=(at.n, at.d)) - shape) / np.sqrt(shape)
    return at.trial(at.placed(rows, False), "skew")


def _curved(rng: Generator) -> Trial:
    at = Layout(rng, 2, 2)
    angles = rng.uniform(0, 6.3, at.k)[at.z] + rng.uniform(0, rng.uniform(2.5, 6.3), at.n)
    arcs = 2.5 * np.c_[np.cos(angles), np.sin(angles)] + rng.uniform(0.15, 0.35) * at.normal()
    return at.trial(arcs + at.centres[at.z], "not_elliptical")


def _counts(rng: Generator, dispersed: bool, **options: Any) -> Trial:
    at = Layout(rng, 1, 4)
    rates, shape = 3 * 8.0**at.levels, rng.uniform(2, 6)
    factors = rng.gamma(shape, 1 / shape, rates.shape) if dispersed else 1
    return at.trial(1.0 * rng.poisson(rates * factors), **options)


def _in_form(rng: Generator) -> Trial:
    at, form = Layout(rng), rng.choice(["tied", "diag", "spherical"])
    rows = at.normal() @ (np.eye(at.d) + 0.2 * rng.normal(size=(at.d, at.d)) * (form == "tied"))
    X = at.placed(rows, False) if form == "diag" else rows + at.centres[at.z]
    return at.trial(X, covariance_type=str(form))


def _positive(rng: Generator) -> Trial:
    at, family = Layout(rng, 1, 4), rng.choice(["gamma", "exponential"])
    shape = rng.uniform(2, 20) if family == "gamma" else 1
    return at.trial(rng.gamma(shape, 50.0**at.levels), family=str(family))


def _choices(rng: Generator) -> Trial:
    at = Layout(rng, 8, 14)
    chances = np.where(at.levels == 0, 0.9, 0.1)
    match rng.integers(4):
        case 0:
            return at.trial(1.0 * (rng.random(chances.shape) < chances), family="bernoulli")
        case 1:
            return at.trial(1.0 * rng.binomial(12, chances), family=Binomial(12))
        case 2:
            shares = chances / chances.sum(axis=1, keepdims=True)
            return at.trial(
                rng.multinomial(rng.integers(10, 40, at.n), shares), family="multinomial"
            )
    others = rng.integers(at.k + 1, size=chances.shape)
    return at.trial(
        np.where(rng.random(chances.shape) < 0.7, at.levels, others), family="categorical"
    )


def _mixed(rng: Generator) -> Trial:
    at = Layout(rng, 2, 3)
    table = pd.DataFrame(at.placed(at.normal())).add_prefix("x")
    table["count"] = rng.poisson(2.0 + 5 * at.z)
    table["kind"] = np.array(list("abcd"))[np.where(rng.random(at.n) < 0.6, at.z, 0)]
    return at.trial(table, family={"count": "poisson"})


WRONG: dict[str, Callable[[Generator], Trial]] = {
    "Too few components": partial(_gaussian, change=-1, cause="too_few_components"),
    "Too many components": _too_many,
    "Correlated columns": _correlated,
    "Unequal spreads": _unequal,
    "Heavy tails": partial(_student, cause="heavy_tails"),
    "Background noise": partial(_cluttered, cause="background_noise"),
    "Skew": _skewed,
    "Overdispersion": partial(_counts, dispersed=True, cause="overdispersion", family="poisson"),
    "Not elliptical": _curved,
}
RIGHT: dict[str, Callable[[Generator], Trial]] = {
    "Gaussian, full": _gaussian,
    "Gaussian, simpler forms": _in_form,
    "Student-t": partial(_student, family="student"),
    "Gaussian with noise": partial(_cluttered, noise=True),
    "Poisson": partial(_counts, dispersed=False, family="poisson"),
    "Negative binomial": partial(_counts, dispersed=True, family="negative_binomial"),
    "Gamma, exponential": _positive,
    "Bernoulli, binomial, multinomial, categorical": _choices,
    "Mixed columns": _mixed,
}
