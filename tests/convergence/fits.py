"""The fits whose numbers are known, and the same numbers from their definitions."""

import numpy as np
from scipy.optimize import approx_fprime

from lambda_em import LambdaEM, datasets
from tests.r_data import from_r
from tests.support import degenerate

NOTICES = datasets.load("death_notices")
EXACT = {"tol": 1e-13, "accelerate": True}


def finished(X, k=2, sample_weight=None, known=None, **params):
    with degenerate():
        run = LambdaEM(k, **{"random_state": 0, **params}).start(X, sample_weight, known)
    run.finish()
    return run


def notices(**params):
    run = LambdaEM(**NOTICES.params | params).start(NOTICES.X, NOTICES.sample_weight)
    run.finish()
    return run


def faithful():
    return from_r("faithful")


def twins_of(X):
    """The arguments for two components that both equal the one-component fit."""
    X = np.asarray(X)
    return {
        "weights_init": [0.5, 0.5],
        "means_init": [X.mean(axis=0)] * 2,
        "covariances_init": [np.cov(X.T, ddof=0)] * 2,
    }


def three_classes(seed=0, n=2000):
    """Four yes/no columns, which cannot tell three classes apart."""
    rng = np.random.default_rng(seed)
    chances = np.array([[0.9, 0.8, 0.85, 0.9], [0.1, 0.2, 0.15, 0.1], [0.8, 0.8, 0.2, 0.2]])
    return 1.0 * (rng.random((n, 4)) < chances[rng.integers(3, size=n)])


def never_together(X):
    """Every row lacks one of the first two columns."""
    X = np.array(X)
    X[: len(X) // 2, 0] = X[len(X) // 2 :, 1] = np.nan
    return X


def hessian_errors(log_likelihood, at):
    """Standard errors from SciPy's differences of a total log-likelihood."""
    steps = 3e-5 * np.maximum(np.abs(at), 0.1)

    def central(function, x):
        return (approx_fprime(x, function, steps) + approx_fprime(x, function, -steps)) / 2

    hessian = central(lambda x: central(log_likelihood, x), np.array(at, dtype=float))
    return np.sqrt(np.linalg.inv(-hessian).diagonal())
