"""Weights, column names and saved parameters."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.mixture import GaussianMixture

from lambda_em import LambdaEM, Mixture, datasets, explore, panels
from lambda_em.exceptions import FitWarning, InputError
from tests.panels.probes import words
from tests.support import KINDS, clusters

X = clusters(n=300)[0] * [1, 30]
FRAME = pd.DataFrame(X, columns=["a", "b"])
NO_COUNTS = [np.full(300, 1 / 300), np.random.default_rng(0).integers(4000, 6000, 300)]


@pytest.mark.parametrize("weights", NO_COUNTS, ids=["shares", "survey"])
def test_weights_that_can_hardly_be_counts(weights):
    fits = [LambdaEM(k, random_state=0, tol=1e-4).fit(X, None, weights) for k in range(1, 6)]
    for criterion in (fits[1].bic, fits[1].aic):
        with pytest.warns(FitWarning, match=r"sample_weight / sample_weight.mean\(\)"):
            criterion(X, weights)
    assert np.argmin([fit.bic(X, weights / weights.mean()) for fit in fits]) == 1
    sweep = panels.Sweep(X, fits[0], sample_weight=weights, lams=[1], ks=[1, 2, 5])
    assert sweep.scores["bic"].idxmin() == sweep.scores["held_out"].idxmax() == (1, 2)
    assert "split is by row" in words(sweep)


def test_a_frequency_table_gets_no_warning_and_is_split_by_repeat():
    notices = datasets.load("death_notices")
    model = LambdaEM(**notices.params).fit(notices.X, None, 1000 * notices.sample_weight)
    assert model.bic(notices.X, 1000 * notices.sample_weight) > 0
    for split, said in (("auto", "by repeat"), ("rows", "by row")):
        assert said in words(panels.Sweep(notices, lams=[1], ks=[1], split=split))


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("names", [["a", "b"], [0, 1], ["dask", "column_names"]], ids=str)
def test_reordered_columns_are_matched_or_refused(make, names):
    names = list(map(str, names)) if make is pl.DataFrame else names
    frame = make(dict(zip(names, X.T, strict=True)))
    backwards, model = frame[names[::-1]], LambdaEM(2, random_state=0, warm_start=True).fit(frame)
    for method in (model.fit, model.start, model.predict, model.score, model.impute):
        with pytest.raises(InputError, match="order"):
            method(backwards)
    run = explore(backwards, model).run
    assert_allclose(run.finish().mixture.means, model.means_)
    assert_allclose(run.memberships(-1, backwards), run.memberships())


def test_a_fitted_model_takes_its_own_columns_by_name():
    for model in (LambdaEM(2).fit(FRAME), GaussianMixture(2, random_state=0).fit(FRAME)):
        wider = FRAME.assign(note="text", c=1.0)[["note", "b", "c", "a"]]
        assert_allclose(explore(wider, model).run.finish().mixture.means, model.means_)
        with pytest.raises(InputError, match="one column for each of 'a'"):
            explore(FRAME.rename(columns={"a": "z"}), model)


def test_parameters_given_as_frames_are_matched_by_name():
    backwards = FRAME[["b", "a"]]
    start = {"means_init": backwards[:2], "covariances_init": [backwards.cov()] * 2}
    run = LambdaEM(2, **start).start(FRAME)
    assert_allclose(run[0].mixture.means, X[:2])
    assert_allclose(run[0].mixture.covariances[0], FRAME.cov())
    assert_allclose(run.branch(means=[backwards.iloc[5]] * 2)[0].mixture.means[0], X[5])


@pytest.mark.parametrize("kind", KINDS)
def test_saved_parameters_load_as_the_error_says(kind):
    model = LambdaEM(3, covariance_type=kind, random_state=0, tol=1e-3).fit(X)
    saved = model.weights_, model.means_, model.covariances_
    start = Mixture(*saved, covariance_type=kind)
    assert LambdaEM(3, covariance_type=kind, init_params=start, max_iter=0).fit(X).mixture_ == start
    assert start == model.mixture_
    if kind != "full":
        with pytest.raises(InputError, match="covariance_type"):
            Mixture(*saved)
    with pytest.raises(AttributeError, match="To load or reorder"):
        model.means_ = model.means_[::-1]
    with pytest.raises(ValueError, match="To load or reorder"):
        model.precisions_cholesky_[0] = 1
    with pytest.raises(ValueError, match="To load or reorder"):
        model.precisions_ *= 2
    assert type(2 * model.precisions_) is np.ndarray


@pytest.mark.parametrize(
    ("name", "cells", "found"),
    [
        ("rownames", np.arange(1, 301), True),
        ("n", np.random.default_rng(0).permutation(400)[:300], True),
        ("customer_id", np.random.default_rng(0).choice(10**9, 300), True),
        ("salary", np.random.default_rng(0).choice(10**9, 300), False),
        ("age", np.random.default_rng(0).integers(18, 90, 300), False),
    ],
)
def test_an_identifier_is_named(name, cells, found):
    run = LambdaEM(2, random_state=0).start(FRAME.assign(**{name: cells}))
    run.finish()
    assert [(f.kind, f.columns) for f in run.diagnose()] == [("identifier", (2,))] * found
    for finding in run.diagnose():
        assert [cure.run.columns for cure in run.cures(finding)] == [("a", "b")]
