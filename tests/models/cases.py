"""One small problem for each of the models beyond plain mixtures of one exponential family."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lambda_em import LambdaEM
from lambda_em.families import Gaussian, StudentT

CODES = "EII VII EEI VEI EVI VVI EEE VEE EVE VVE EEV VEV EVV VVV".split()  # noqa: SIM905


class Case(NamedTuple):
    X: Any
    params: dict
    known: Any = None

    def model(self, **more):
        return LambdaEM(**{"n_components": 2, "random_state": 0, **self.params, **more})

    def fit(self, X=None, sample_weight=None, **more):
        X = self.X if X is None else X
        return self.model(**more).fit(X, sample_weight=sample_weight, known=self.known)

    def start(self, X=None, sample_weight=None, **more):
        return self.model(**more).start(self.X if X is None else X, sample_weight, self.known)


def blobs(n=150, d=3, seed=0, df=None, apart=4.0):
    """Two correlated clusters of different sizes, and the cluster of each row."""
    rng, z = np.random.default_rng(seed), np.arange(n) % 2
    shapes = np.eye(d) + 0.4 * rng.normal(size=(2, d, d))
    X = np.einsum("nab,nb->na", shapes[z], rng.normal(size=(n, d))) * (1 - 0.3 * z[:, None])
    X /= np.sqrt(rng.chisquare(df, (n, 1)) / df) if df else 1
    return X + apart * z[:, None], z


def cluttered(n=150, d=3, seed=0):
    """The same, but for a last fifth that is uniform and has the label −1."""
    X, z = blobs(n, d, seed)
    X[-n // 5 :], z[-n // 5 :] = np.random.default_rng(seed).uniform(-12, 16, (-(-n // 5), d)), -1
    return X, z


def counts(n=150, d=3, seed=0):
    rng, z = np.random.default_rng(seed), np.arange(n) % 2
    return 1.0 * rng.poisson(np.where(z[:, None], 70, 4) * rng.gamma(4, 0.25, (n, d))), z


def table(n=150, seed=0):
    """Measurements, text, a Boolean and a count, in no tidy order."""
    (X, z), rng = blobs(n, 2, seed), np.random.default_rng(seed + 1)
    columns = {
        "colour": np.where(rng.random(n) < 0.2 + 0.6 * z, "red", rng.choice(["blue", "grey"], n)),
        "length": X[:, 0],
        "visits": rng.poisson((1.5 + 6 * z) * rng.gamma(3, 1 / 3, n)),
        "width": X[:, 1],
        "member": rng.random(n) < 0.3 + 0.4 * z,
    }
    return pd.DataFrame(columns), z


def some_of(z, every=7):
    return np.where(np.arange(len(z)) % every == 0, z, -1)


def with_gaps(X, seed=0):
    gaps = np.random.default_rng(seed).random(X.shape) < 0.12
    gaps[:, 0] &= ~gaps[:, 1:].all(axis=1)
    return X.astype(object).mask(gaps) if isinstance(X, pd.DataFrame) else np.where(gaps, np.nan, X)


def cases(n=150, seed=0):
    (X, z), heavy = blobs(n, seed=seed), blobs(n, seed=seed, df=3, apart=7)[0]
    clutter, mixed = cluttered(n, seed=seed)[0], table(n, seed)[0]
    return {
        "student": Case(heavy, {"family": "student"}),
        "student, given df": Case(heavy, {"family": StudentT(4), "covariance_type": "diag"}),
        "negative binomial": Case(counts(n, seed=seed)[0], {"family": "negative_binomial"}),
        "noise": Case(clutter, {"noise": True}),
        "gamma with noise": Case(clutter + 13, {"family": "gamma", "noise": True}),
        "mixed": Case(mixed, {"family": "mixed"}),
        "prior": Case(X, {"family": Gaussian(pseudo_count=3)}),
        "known": Case(X, {}, some_of(1 - z)),
        "all at once": Case(
            mixed,
            {
                "family": {"length": "student", "width": "student", "visits": "poisson"},
                "noise": True,
                "covariance_type": "VEV",
            },
            some_of(z),
        ),
        **{code: Case(X, {"covariance_type": code}) for code in CODES},
    }


CASES = cases()
#: Every model, with only some of the covariance forms: one for each kind of M step.
SOME = [name for name in CASES if name not in CODES] + ["EII", "VEI", "EVE", "VEV"]
