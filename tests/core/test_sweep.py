"""The pass over blocks and chunks gives what one pass over everything would."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lambda_em import LambdaEM
from lambda_em._core import chunks, sweep
from lambda_em.families import _gaussian_kernels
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
    monkeypatch.setattr(sweep, "BLOCK_CELLS", 1)
    assert_same_runs(whole, finished(X, weights, family=family, covariance_type=kind))


@pytest.mark.parametrize("kind", KINDS)
def test_the_fast_and_the_careful_kernel_agree(kind, monkeypatch):
    fast = finished(IRIS, covariance_type=kind)
    assert isinstance(fast.history[0].mixture._scorer().kernel, _gaussian_kernels._Expanded)
    monkeypatch.setattr(_gaussian_kernels, "CANCELLATION", 0)
    assert_same_runs(fast, finished(IRIS, covariance_type=kind))
