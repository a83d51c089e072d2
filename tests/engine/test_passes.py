"""The pass over blocks and chunks gives what one pass over everything would."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp
from scipy.stats import norm

from lambda_em import LambdaEM, Mixture
from lambda_em._data import chunks
from lambda_em._engine import passes
from lambda_em.families._gaussian import kernels as _gaussian_kernels
from tests.support import IRIS, KINDS, MODELS, assert_close, clusters


def assert_same_runs(a, b):
    assert_close(a.history[-1].mixture, b.history[-1].mixture)
    curves = ["free_energy", "bound", "log_likelihood"]
    assert_allclose(a.to_frame()[curves], b.to_frame()[curves], rtol=1e-11)
    assert_allclose(a.memberships(), b.memberships(), atol=1e-10)


def finished(X, weights=None, **params):
    run = LambdaEM(2, lam=1.5, max_iter=2, random_state=0, **params).start(X, weights)
    run.finish()
    return run


@pytest.mark.parametrize(("family", "kind"), MODELS)
def test_the_size_of_blocks_and_chunks_does_not_matter(family, kind, monkeypatch):
    X, _ = clusters(family, n=2100)
    weights = np.random.default_rng(0).integers(3, size=len(X))
    weights[:1100] = 0  # a whole chunk, and a whole block of the next
    whole = finished(X, weights, family=family, covariance_type=kind)
    monkeypatch.setattr(chunks, "CHUNK_ROWS", 700)
    monkeypatch.setattr(passes, "BLOCK_CELLS", 1)
    assert_same_runs(whole, finished(X, weights, family=family, covariance_type=kind))


@pytest.mark.parametrize("kind", KINDS)
def test_the_fast_and_the_careful_kernel_agree(kind, monkeypatch):
    fast = finished(IRIS, covariance_type=kind)
    assert isinstance(fast.history[0].mixture._scorer().kernel, _gaussian_kernels._Expanded)
    monkeypatch.setattr(_gaussian_kernels, "CANCELLATION", 0)
    assert_same_runs(fast, finished(IRIS, covariance_type=kind))


@pytest.mark.parametrize("lam", [0.05, 0.7, 1, 1.5, 1e200])
@pytest.mark.parametrize(("family", "kind"), MODELS)
def test_what_e_foretells_of_w_is_what_a_pass_measures(family, kind, lam, monkeypatch):
    X, _ = clusters(family, n=900)
    weights = np.random.default_rng(0).integers(3, size=len(X))
    monkeypatch.setattr(chunks, "CHUNK_ROWS", 500)
    monkeypatch.setattr(passes, "BLOCK_CELLS", 1)
    model = LambdaEM(3, family=family, covariance_type=kind, lam=lam, max_iter=4, random_state=0)
    foretold = model.start(X, weights)
    foretold.finish()
    monkeypatch.setattr(passes, "MOST_KEPT", 0)
    measured = model.start(X, weights)
    measured.finish()
    assert_same_runs(foretold, measured)


@pytest.mark.parametrize("weight", [0.3, 1e-2, 1e-100, 1e-290])
def test_w_is_measured_truly_however_far_it_moves_a_weight(weight):
    X = np.random.default_rng(0).normal(size=(200, 1)) + np.repeat([0, 20, 40, 60], 50)[:, None]
    start = Mixture([1 - weight, weight], [0, 60], [1, 1])
    run = LambdaEM(2, init_params=start).start(X)
    step = [run.step() for _ in "EW"][-1]
    densities = norm.logpdf(X, [0, 60]) + np.log(step.mixture.weights)
    assert_allclose([step.log_likelihood, step.bound], logsumexp(densities, axis=1).mean(), 1e-12)
