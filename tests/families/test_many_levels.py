"""Categorical columns with hundreds of levels take memory in proportion to the table."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lambda_em import LambdaEM, debug, explore
from lambda_em.families import Categorical
from lambda_em.families._categorical import family as _categorical
from tests.support import assert_close, degenerate, same_partition


def table(n, d, n_levels):
    """Two classes, each of which has a few levels of its own in most cells; and each row's."""
    rng, z = np.random.default_rng(0), np.arange(n) % 2
    own = 5 * z[:, None] + rng.integers(5, size=(n, d))
    return 3.0 * np.where(rng.random((n, d)) < 0.7, own, rng.integers(n_levels, size=(n, d))), z


def gapped(X):
    return np.where(np.random.default_rng(1).random(X.shape) < 0.1, np.nan, X)


def model(**params):
    usual = {"family": "categorical", "missing": "marginalize", "random_state": 0}
    return LambdaEM(2, **usual | params)


@pytest.mark.parametrize("params", [{}, {"lam": 0}, {"family": Categorical(0.5), "lam": 1.2}])
def test_sparse_indicators_give_the_results_of_dense_ones(params, monkeypatch):
    X = gapped(table(600, 5, 80)[0])

    def results():
        fitted = model(init_params="random", max_iter=5, tol=0, **params).fit(X)
        return fitted.mixture_, fitted.score_samples(X), fitted.impute(X)

    sparse = results()
    assert _categorical.are_many(sparse[0].family._sizes)
    monkeypatch.setattr(_categorical, "are_many", lambda sizes: False)
    dense = results()
    assert_close(sparse[0], dense[0])
    assert_allclose(sparse[1], dense[1])
    assert_array_equal(sparse[2], dense[2])


@pytest.mark.parametrize("kind", ["kmeans", "k-means++", "random_from_data"])
def test_each_start_that_measures_distances_finds_the_classes(kind):
    X, z = table(600, 12, 40)
    assert same_partition(model(init_params=kind).fit(X).predict(X), z)


def test_no_step_holds_a_dense_matrix_of_indicators(unhurried):
    X, fitted = table(2500, 6, 400)[0], model(max_iter=2, tol=0)
    with_gaps = gapped(X)
    steps = {
        "fit": lambda: fitted.fit(X),
        "start": lambda: fitted.start(X).finish(),
        "predict": lambda: fitted.predict(with_gaps),
        "score": lambda: fitted.score(with_gaps),
        "impute": lambda: fitted.impute(with_gaps),
        "sample": lambda: fitted.sample(len(X)),
        "explore": lambda: explore(X, fitted).run.finish(),
        "debug": lambda: debug(X, fitted).close(),
    }
    for name, step in steps.items():
        tracemalloc.start()
        try:
            with degenerate():
                step()
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
        # One dense matrix of the indicators would be over 300 times the table's size.
        assert peak < 100 * X.nbytes, name


def test_the_stage_gives_each_columns_rare_levels_one_bar():
    X, _ = table(2000, 4, 400)
    stepper = explore(X, model())
    names, mixture = stepper._scene["bars"], stepper.run[0].mixture
    bars = np.reshape(stepper._live["runs"][0]["shapes"]["0"]["profiles"], (2, 4, 20))
    assert names[0][:10] == [str(3 * i) for i in range(10)]
    assert names[0][-1] == f"({len(mixture.family.levels[0]) - 19} others)"
    assert_allclose(bars[:, 0, :10], mixture.probabilities[:, :10], atol=1e-4)
    assert_allclose(bars.sum(axis=2), 1, atol=2e-3)
