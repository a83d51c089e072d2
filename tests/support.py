"""Data, a user's own extensions, and the invariants that every run must keep."""

import warnings
from contextlib import contextmanager
from itertools import pairwise

import numpy as np
from scipy.special import i0e, i1e, softmax, xlogy
from sklearn.datasets import load_iris
from sklearn.exceptions import ConvergenceWarning

from lambda_em import LambdaEM
from lambda_em._engine import scoring
from lambda_em.exceptions import FitWarning
from lambda_em.families import Binomial, ExponentialFamily
from lambda_em.families._gaussian.kernels import CANCELLATION
from lambda_em.regularizers import Regularizer

EPS = np.finfo(float).eps
IRIS = load_iris().data
KINDS = ("full", "tied", "diag", "spherical")
#: It needs an argument, so it has no name to be asked for by.
BINOMIAL = Binomial(40)
FAMILIES = (
    "gaussian",
    "poisson",
    "bernoulli",
    "multinomial",
    "exponential",
    "gamma",
    "categorical",
    BINOMIAL,
)
STARTS = ("kmeans", "k-means++", "random", "random_from_data")
#: Every family, and for the Gaussian one every covariance type.
MODELS = [*(("gaussian", kind) for kind in KINDS), *((name, "full") for name in FAMILIES[1:])]


class VonMises(ExponentialFamily):
    support = "angles from -π to π"

    def in_support(self, X):
        return np.abs(X) <= np.pi

    def statistic(self, X):
        return np.hstack([np.cos(X), np.sin(X)])

    def log_base(self, X):
        return np.full(len(X), -np.log(2 * np.pi))

    def log_partition(self, eta):
        kappa = np.linalg.norm(eta, axis=1)
        return np.log(i0e(kappa)) + kappa

    def natural(self, mu):
        length = np.linalg.norm(mu, axis=1, keepdims=True)
        kappa = length * (2 - length**2) / (1 - length**2)
        for _ in range(5):
            ratio = i1e(kappa) / i0e(kappa)
            kappa -= (ratio - length) / (1 - ratio**2 - ratio / kappa)
        return kappa * mu / length

    def mean(self, mu):
        return np.arctan2(mu[:, 1:], mu[:, :1])


class DoubleEntropy(Regularizer):
    """Twice the entropy, so that its run at λ is known: the built-in one at 2 λ."""

    def penalty(self, q):
        return 2 * xlogy(q, q).sum(axis=1)

    def memberships(self, scores):
        return softmax(scores / 2, axis=1)


@contextmanager
def degenerate():
    """Let a fit warn about its data or its result. Any other warning is still an error."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        warnings.simplefilter("ignore", ConvergenceWarning)
        yield


def clusters(family="gaussian", n=120, d=2, k=2, seed=0):
    """Rows from k well separated components, and the component of each."""
    rng = np.random.default_rng(seed)
    z = np.arange(n) % k
    level = (z[:, None] + np.arange(d)) % k
    if family == "gaussian":
        X = 8.0 * level + rng.normal(size=(n, d))
    elif family == "poisson":
        X = rng.poisson(4 * (1 + 2 * level) ** 2)
    elif family == "bernoulli":
        X = rng.random((n, d)) < np.where(level == 0, 0.9, 0.1)
    elif family in (BINOMIAL, "binomial"):
        X = rng.binomial(40, (0.5 + level) / k)
    elif family == "multinomial":
        odds = np.where(level == 0, 8.0, 1.0)
        X = rng.multinomial(rng.integers(20, 40, n), odds / odds.sum(axis=1, keepdims=True))
    elif family == "exponential":
        X = rng.exponential(50.0**level)
    elif family == "categorical":
        # The levels are 1, 2, 4 and so on, so that none equals its position among them.
        count = max(k, 3)
        X = 2 ** np.where(rng.random((n, d)) < 0.9, level, rng.integers(count, size=(n, d)))
    else:
        X = rng.gamma(20, 5.0**level)
    return X.astype(float), z


def small_run(**params):
    """A healthy run of a few iterations, at its start."""
    X = np.random.default_rng(0).normal(size=(40, 1)) + 4 * (np.arange(40)[:, None] % 2)
    return LambdaEM(2, **{"means_init": [0, 1], "tol": 1e-2, **params}).start(X)


def same_partition(a, b):
    return len(set(zip(a, b, strict=True))) == len(set(a)) == len(set(b))


def assert_close(a, b, rtol=1e-9, atol=1e-12):
    """Two mixtures agree in every parameter."""
    for name in ("weights", *a._parameters):
        np.testing.assert_allclose(getattr(a, name), getattr(b, name), rtol, atol, err_msg=name)


def score_errors(mixture, X):
    """A bound (n, k) on the rounding error of each log ω + log p.

    A sum of m terms is off by at most m ε times the sum of their sizes. Here m counts the rows,
    over which the parameters were summed, and the terms of one log density.
    """
    n, d = X.shape
    gamma = (n + (d + 2) ** 2) * EPS
    weights = np.abs(np.log(np.where(mixture.weights > 0, mixture.weights, 1)))
    if mixture.family.name != "gaussian":
        family, eta = mixture.family, mixture.family._eta(mixture._parameters)
        # A(η) and log h are sums too, of terms as large as those of η·μ and x log x.
        own = np.abs(eta * family._mu(mixture._parameters)).sum(axis=1)
        base = np.abs(family.log_base(X)) + (xlogy(X, X).sum(axis=1) if family.discrete else 0)
        sizes = np.abs(family.statistic(X)) @ np.abs(eta).T + base[:, None]
        return gamma * (1 + sizes + weights + (own + np.abs(family.log_partition(eta))).max())
    variances = mixture.covariances.diagonal(axis1=1, axis2=2)
    roots = np.sqrt(variances)
    correlations = mixture.covariances / roots[:, :, None] / roots[:, None, :]
    inflation = np.linalg.inv(correlations).diagonal(axis1=1, axis2=2)
    distances = (inflation * ((X[:, None] - mixture.means) / roots) ** 2).sum(axis=2)
    logs = (np.abs(np.log(variances)) + inflation).sum(axis=1) + weights
    # A stored mean is off by ε times its size, which costs its square in the density's metric.
    storage = (d * inflation * (EPS * mixture.means / roots) ** 2).sum(axis=1)
    # The fast kernel expands the square, as long as the terms stay below CANCELLATION d.
    return gamma * (distances + CANCELLATION * d + logs.max()) + storage.max()


def allowance(run, index):
    """A bound on the rounding error of G, B and L at one step."""
    step, X = run.history[index], run.X
    v = np.ones(len(X)) if run.sample_weight is None else run.sample_weight
    X, q, v = X[v > 0], run.memberships(index)[v > 0], v[v > 0] / v.sum()
    rule = run._problem.settings.rule(step.lam)
    # Each curve weighs the scores by its own memberships.
    q = q + scoring.assigner(step.mixture, rule)(X) + step.mixture.predict_proba(X)
    penalty = EPS * step.lam * (len(X) + q.shape[1]) * (1 + np.log(q.shape[1]))
    return float(v @ (q * score_errors(step.mixture, X)).sum(axis=1)) + 2 * penalty


def assert_invariants(run, entropy=True):
    """What holds for any data while λ is constant."""
    history = run.history
    slack = [allowance(run, index) for index in range(len(history))]
    for index, step in enumerate(history):
        mixture, q = step.mixture, run.memberships(index)
        assert np.isfinite([step.bound, step.log_likelihood, slack[index]]).all()
        assert all(np.isfinite(value).all() for value in mixture._parameters.values())
        assert min(q.min(), mixture.weights.min()) >= 0
        sums = np.r_[q.sum(axis=1), mixture.weights.sum()]
        assert np.abs(sums - 1).max() <= 4 * q.shape[1] ** 2 * EPS
        if index:
            assert step.free_energy <= step.bound + slack[index]
        if step.phase == "E":
            assert step.free_energy == step.bound
        if entropy and step.lam <= 1:
            assert step.bound <= step.log_likelihood + slack[index]
        if entropy and step.lam >= 1:
            assert step.bound >= step.log_likelihood - slack[index]
    for i, (before, after) in enumerate(pairwise(history[1:]), 1):
        assert after.free_energy >= before.free_energy - slack[i] - slack[i + 1], (i, after)
        if after.phase == "W":
            assert after.bound >= before.bound - slack[i] - slack[i + 1], (i, after)
    for i in range(3, len(history), 3):
        assert history[i].bound >= history[i - 3].bound - sum(slack[i - 3 : i + 1]), i
