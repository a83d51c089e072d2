import re

import dask.array as da
import numpy as np
import pytest
from sklearn.datasets import load_wine

from lambda_em import LambdaEM, debug
from lambda_em._engine import climbing
from tests.support import IRIS, MODELS, VonMises, clusters, degenerate, same_partition


def stuck(family, n=300):
    """Four clusters, and means of which two share the first while one lies between two others."""
    X, z = clusters(family, n=n, d=12 if family == "bernoulli" else 4, k=4)
    means = np.array([X[z == j].mean(axis=0) for j in range(4)]).clip(0.01)
    return X, means, np.array([0.99 * means[0], means[0], (means[1] + means[2]) / 2, means[3]])


@pytest.mark.parametrize("lam", [0, 1, 1.1])
@pytest.mark.parametrize(("family", "kind"), MODELS)
@pytest.mark.slow
def test_it_reaches_the_fit_from_the_true_means(family, kind, lam):
    X, true, poor = stuck(family)
    model = LambdaEM(4, family=family, covariance_type=kind, lam=lam, random_state=0)
    with degenerate():
        target = model.set_params(means_init=true).fit(X).lower_bound_
        found = model.set_params(means_init=poor, search=True).fit(X)
    assert len(X) * (target - found.lower_bound_) < 0.5
    assert not min(found.starts_, key=lambda s: s.mixture != found.mixture_).collapsed


@pytest.mark.parametrize("seed", range(3))
def test_many_round_clusters(seed):
    rng = np.random.default_rng(seed)
    centres = rng.uniform(0, 60, (20, 2))
    X = centres.repeat(60, axis=0) + rng.normal(size=(1200, 2))
    target = LambdaEM(20, means_init=centres).fit(X).score(X)
    assert len(X) * (target - LambdaEM(20, search=True, random_state=0).fit(X).score(X)) < 0.5


def test_several_collapses_are_mended_one_by_one():
    X, true, _ = stuck("gaussian")
    X = np.r_[X, true[[0, 1, 2]] + 7]
    start = {"means_init": [X.mean(axis=0), *X[-3:]]}
    start["covariances_init"] = np.multiply.outer([100, 1e-3, 1e-3, 1e-3], np.eye(4))
    first, found = LambdaEM(4, search=True, random_state=0, **start).fit(X).starts_
    assert [event.kind for event in first.events] == ["collapsed"] * 3
    assert not found.collapsed


def test_a_family_of_your_own():
    X = np.random.default_rng(0).vonmises(np.repeat([-2, 0, 2], 100), 40)[:, None]
    model = LambdaEM(3, family=VonMises(), means_init=[-2.1, -1.9, 1], search=True, random_state=0)
    assert same_partition(model.fit_predict(X), np.arange(300) // 100)


@pytest.mark.parametrize("name", ["weights", "means", "covariances"])
def test_what_is_fixed_stays(name):
    X, _, poor = stuck("gaussian")
    start = {"weights_init": [0.2, 0.2, 0.35, 0.25], "means_init": poor}
    start["covariances_init"] = np.multiply.outer([1, 2, 3, 4], np.eye(4))
    model = LambdaEM(4, fixed=[name], search=True, random_state=0, **start)
    with degenerate():
        model.fit(X)
    assert np.array_equal(getattr(model, f"{name}_"), start[f"{name}_init"])
    assert name == "means" or model.lower_bound_ > model.starts_[0].lower_bounds[-1] + 0.1


@pytest.mark.parametrize(("X", "k"), [(IRIS, 6), (load_wine().data[:, :3], 7)])
def test_a_few_rows_that_line_up_never_win(X, k):
    run = LambdaEM(k, search=True, random_state=0).start(X)
    run.finish()
    assert "collapsed" not in [finding.kind for finding in run.diagnose()]


def test_it_is_seeded_and_replayed():
    X, _, poor = stuck("gaussian")
    model = LambdaEM(4, means_init=poor, search=True, random_state=1, lam=[1.5, 1.2, 1])
    run = model.start(X)
    assert run.finish().mixture == model.fit(X).mixture_ == model.fit(X).mixture_
    assert debug(X, model).stepper.run[-1].mixture == model.mixture_


def test_on_dask_it_searches_a_sample_and_finishes_on_all_rows():
    X, true, poor = stuck("gaussian", n=40_000)
    model = LambdaEM(4, means_init=poor, search=True, random_state=0, tol=1e-4)
    model.fit(da.from_array(X, chunks=10_000))
    exact = LambdaEM(4, means_init=true).fit(X)
    np.testing.assert_allclose(np.sort(model.means_, axis=0), np.sort(exact.means_, axis=0), 1e-6)


def test_progress_is_shown_and_an_interrupt_leaves_the_last_fit(capsys, monkeypatch):
    model = LambdaEM(3, search=True, verbose=1, random_state=0).fit(IRIS)
    assert re.search(r"search: [1-9][\d,]* iterations", capsys.readouterr().err)
    before = model.mixture_

    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("lambda_em._engine.search.SplitAndMerge", interrupt)
    with pytest.raises(KeyboardInterrupt):
        model.fit(IRIS + 1)
    assert model.mixture_ is before


def test_a_fit_with_no_shared_row_is_still_searched_if_a_component_covers_two_clusters():
    X = np.random.default_rng(0).normal(np.repeat([0, 60, 200], [200, 500, 500]))[:, None]
    X[:200] *= 0.5
    wrong = {"means_init": [0, 130], "covariances_init": [0.25, 4900], "random_state": 0}
    stuck, found = (LambdaEM(2, search=search, **wrong).fit(X) for search in (False, True))
    assert found.score(X) > stuck.score(X) + 0.5


def test_too_few_components_for_distant_clusters_are_shared_out_well():
    rng = np.random.default_rng(4)
    k = rng.integers(5, 10)
    centres, sizes = rng.uniform(0, 200, (k, 2)), rng.integers(20, 200, k)
    parts = zip(centres, sizes, strict=True)
    X = np.vstack([c + rng.normal(size=(n, 2)) * rng.uniform(0.5, 3) for c, n in parts])
    best = LambdaEM(6, n_init=20, init_params="k-means++", random_state=0).fit(X).score(X)
    for seed in range(5):
        assert LambdaEM(6, search=True, random_state=seed).fit(X).score(X) > best - 0.5 / len(X)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_dozen_rows_that_line_up_in_noise_never_win(seed):
    X = np.random.default_rng(seed).normal(size=(1000, 2))
    with degenerate():
        assert LambdaEM(3, search=True, random_state=0).fit(X).weights_.min() > 0.015


def test_a_tight_cluster_inside_a_wide_one_is_found_though_no_row_is_shared():
    means, spreads = np.repeat([[0, 0, 40, 48], [0.1, 3, 1, 1]], [500, 500, 50, 50], axis=1)
    X = np.random.default_rng(0).normal(means, spreads)[:, None]
    model = LambdaEM(3, means_init=[0, 40, 48], search=True, random_state=0).fit(X)
    assert model.covariances_.min() == pytest.approx(0.01, rel=0.3)


@pytest.mark.parametrize("distance", [6, 30])
def test_a_clear_cut_fit_of_many_rows_is_left_alone(distance, monkeypatch):
    X = np.random.default_rng(0).normal(distance * np.repeat(np.eye(3, 2), 400, axis=0))
    moved = "lambda_em._engine.split_merge.SplitAndMerge.merging_losses"
    monkeypatch.setattr(moved, lambda _: pytest.fail("It searched."))
    assert len(LambdaEM(3, search=True, random_state=0).fit(X).starts_) == 1


@pytest.mark.parametrize("seed", range(5))
def test_a_small_tight_cluster_is_found_inside_a_broad_one(seed):
    g = np.random.default_rng(seed)
    X = np.r_[g.normal(0, 5, (2000, 2)), g.normal([3, -2], 0.12, (40, 2))]
    model = LambdaEM(2, search=True, random_state=seed).fit(X)
    assert np.abs(model.means_[model.weights_.argmin()] - [3, -2]).max() < 0.1


def test_the_search_of_a_dozen_rows_with_gaps_is_short(monkeypatch):
    X = np.random.default_rng(0).normal(size=(12, 3))
    X[[0, 3, 5, 8], [0, 1, 2, 0]] = np.nan
    calls, iterate = [], climbing.iterate
    monkeypatch.setattr(climbing, "iterate", lambda *a: calls.append(a) or iterate(*a))
    with degenerate():
        LambdaEM(2, missing="marginalize", search=True, random_state=0).fit(X)
    assert 0 < len(calls) < 400
