"""What a fit may spend, counted in passes, threads and bytes. Time is for the benchmarks."""

import gc
import threading
import tracemalloc
from contextlib import contextmanager

import numpy as np
import pytest
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_info, threadpool_limits

from lambda_em import LambdaEM
from lambda_em._data import chunks
from lambda_em._engine import passes
from lambda_em.families._gaussian import kernels as _gaussian_kernels
from lambda_em.regularizers import Entropy
from tests.support import MODELS, assert_close, clusters


def model(k=2, **params):
    # A start that takes no passes of its own.
    usual = {"max_iter": 3, "tol": 0, "random_state": 0, "init_params": "k-means++"}
    return LambdaEM(k, **usual | params)


@pytest.fixture
def passes_made(monkeypatch):
    """The name of each pass over the data, once for each chunk, and the thread that made it."""
    made = []
    for name in ("_gather", "_measure"):

        def noted(*args, name=name, original=getattr(passes, name)):  # noqa: B008
            made.append((name, threading.get_ident()))
            return original(*args)

        monkeypatch.setattr(passes, name, noted)
    return made


@pytest.mark.parametrize("verbose", [0, 1])
@pytest.mark.parametrize("lam", [0, 1, 1.1])
def test_an_unobserved_iteration_is_one_pass(passes_made, lam, verbose):
    model(lam=lam, n_init=2, verbose=verbose).fit(clusters()[0])
    assert [name for name, _ in passes_made] == ["_gather"] * 2 * 3


@pytest.mark.parametrize(
    ("lam", "most_kept", "each"),
    [
        (1, 240, ["_gather"]),
        (1.1, 240, ["_gather"]),
        (0, 240, ["_measure", "_gather"]),
        (1, 239, ["_measure", "_gather"]),
    ],
)
def test_an_observed_iteration_is_two_passes_at_most(
    passes_made, lam, most_kept, each, monkeypatch
):
    monkeypatch.setattr(passes, "MOST_KEPT", most_kept)
    X, steps = clusters()[0], []
    model(lam=lam).fit(X, callback=steps.append)
    model(lam=lam).start(X).finish()
    assert [name for name, _ in passes_made] == ["_gather", *each * 3] * 2
    assert_allclose([s.log_likelihood for s in steps], [s.mixture.score(X) for s in steps], 1e-12)


@pytest.mark.parametrize("d", [1, 2, 3, 4, 7, 16, 33, 48])
def test_overlapping_clusters_take_the_fast_kernel_and_it_loses_nothing(d, monkeypatch):
    X = np.random.default_rng(0).normal(size=(3000, d)) + np.arange(3000)[:, None] % 2
    with monkeypatch.context() as patch:
        patch.setattr(_gaussian_kernels, "_Centred", None)
        fast = model(9).fit(X)
    monkeypatch.setattr(_gaussian_kernels, "CANCELLATION", 0)
    assert_close(fast.mixture_, model(9).fit(X).mixture_)


@pytest.mark.parametrize("lam", [0, 1, 3])
@pytest.mark.parametrize("d", [40, 70])
def test_scores_that_cannot_count_are_skipped_and_no_digit_changes(d, lam, monkeypatch):
    rng = np.random.default_rng(0)
    centres = rng.normal(0, 4, (6, d))
    centres[1] = centres[0] + 0.3  # These two share their rows.
    X = rng.normal(centres.repeat(400, axis=0)) * rng.uniform(1, 100, d)
    fitting, used = model(6, lam=lam, means_init=X.reshape(6, 400, d).mean(axis=1)), []
    scores = _gaussian_kernels.Screen.scores
    monkeypatch.setattr(_gaussian_kernels.Screen, "scores", lambda *a: used.append(1) or scores(*a))
    screened = fitting.fit(X).mixture_
    assert used
    monkeypatch.setattr(passes, "_REACH", np.inf)
    assert_close(screened, fitting.fit(X).mixture_, atol=1e-9)


@pytest.mark.parametrize(("family", "kind"), MODELS)
def test_the_number_of_threads_changes_no_bit(family, kind, passes_made, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_ROWS", 100)
    monkeypatch.setattr(passes, "THREADED_WORK", 0)
    X, _ = clusters(family, n=2100)
    weights = np.random.default_rng(0).random(len(X))
    results = []
    for n_jobs in (None, 2, 3, -1):
        fitted = model(family=family, covariance_type=kind, lam=1.1, n_jobs=n_jobs)
        fitted.fit(X, sample_weight=weights)
        results.append((fitted.mixture_, fitted.lower_bounds_, fitted.score(X)))
    assert results[1:] == results[:1] * 3
    assert {thread for _, thread in passes_made} > {threading.get_ident()}


def test_threads_are_kept_for_passes_that_repay_them(passes_made):
    model(n_jobs=2).fit(clusters(n=100_000)[0])
    assert {thread for _, thread in passes_made} == {threading.get_ident()}
    passes_made.clear()
    model(8, n_jobs=2, max_iter=1).fit(clusters(n=100_000, d=16, k=8)[0])
    assert threading.get_ident() not in {thread for _, thread in passes_made}


def blas_threads():
    return {info["num_threads"] for info in threadpool_info() if info["user_api"] == "blas"}


def test_blas_has_one_thread_in_the_engine_and_its_own_number_elsewhere():
    inside, outside = [], []

    class Spy(Entropy):
        def memberships(self, scores):
            inside.append(blas_threads())
            return super().memberships(scores)

    with threadpool_limits(2, "blas"):
        if blas_threads() != {2}:
            pytest.skip("This BLAS has no threads to set.")
        X, spied = clusters()[0], model(regularizer=Spy(), max_iter=1)
        spied.fit(X, callback=lambda _: outside.append(blas_threads()))
        spied.fit(X)
        with pytest.raises(ZeroDivisionError):
            model(lam=lambda iteration: 1 / (2 - iteration)).fit(X)
        outside.append(blas_threads())
    assert set().union(*inside) == {1}
    assert set().union(*outside) == {2}


@contextmanager
def traced():
    tracemalloc.start()
    try:
        yield tracemalloc.get_traced_memory
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("params", [{}, {"lam": 0}, {"lam": 1.1, "callback": id}])
def test_a_fit_holds_one_copy_of_the_data_and_nothing_else_that_grows_with_it(params):
    fitted, extra = model(8, max_iter=1, lam=params.get("lam", 1)), []
    for n in (500_000, 2_000_000):
        X, _ = clusters(n=n, k=8)
        with traced() as memory:
            fitted.fit(X, callback=params.get("callback"))
            extra.append(memory()[1] - X.nbytes)
    assert extra[1] < 8e6  # An n × k array would be 128 MB, and one more column 16 MB.
    assert extra[1] - extra[0] < 1e6  # under a byte for each further row


def test_a_history_of_a_thousand_iterations_is_under_20_mb():
    X, _ = clusters(n=1000, k=8)
    with traced() as memory:
        run = model(8, lam=1.1, max_iter=1000).start(X)
        run.finish()
        gc.collect()
        assert len(run.history) == 3001
        assert memory()[0] < 20e6
