import inspect
import pickle
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from lambda_em import LambdaEM
from lambda_em._model import fitting as _fitting
from lambda_em.exceptions import CollapseError, InputError
from tests.support import IRIS, KINDS, MODELS, clusters, degenerate, same_partition


@pytest.mark.parametrize("reg_covar", [0, 1e-6])
@pytest.mark.parametrize("kind", KINDS)
def test_lambda_one_equals_gaussian_mixture(kind, reg_covar):
    precisions = {
        "full": np.array([np.eye(4)] * 3),
        "tied": np.eye(4),
        "diag": np.ones((3, 4)),
        "spherical": np.ones(3),
    }
    theirs = GaussianMixture(
        3,
        covariance_type=kind,
        reg_covar=reg_covar,
        tol=1e-5,
        weights_init=[0.2, 0.3, 0.5],
        means_init=IRIS[[0, 60, 120]],
        precisions_init=precisions[kind],
        random_state=0,
    )
    ours = LambdaEM(**theirs.get_params())
    assert_array_equal(ours.fit_predict(IRIS), theirs.fit_predict(IRIS))
    attributes = [name for name in vars(theirs) if name.endswith("_")]
    assert len(attributes) >= 9
    for name in attributes:
        assert np.shape(getattr(ours, name)) == np.shape(getattr(theirs, name)), name
        assert_allclose(getattr(ours, name), getattr(theirs, name), 1e-9, 1e-11, err_msg=name)
    new = IRIS[::3] + 0.1
    for name in ("predict", "predict_proba", "score_samples", "score", "aic", "bic"):
        assert_allclose(getattr(ours, name)(new), getattr(theirs, name)(new), 1e-9, 1e-11)
    (X, z), (their_X, their_z) = ours.sample(50), theirs.sample(50)
    assert X.shape == their_X.shape
    assert_array_equal(z, their_z)


@pytest.mark.parametrize(
    "params",
    [
        {},
        {"n_components": 2},
        {"n_components": 2, "covariance_type": "diag", "lam": 0, "init_params": "k-means++"},
        {"n_components": 3, "covariance_type": "tied", "lam": 1.1, "n_init": 2},
        {"n_components": 2, "covariance_type": "spherical", "regularizer": "quadratic"},
    ],
    ids=str,
)
def test_scikit_learns_estimator_checks(params):
    with degenerate():
        results = check_estimator(LambdaEM(max_iter=10, **params), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40


def test_a_grid_search_over_a_pipeline_finds_the_number_of_clusters():
    X, z = clusters(k=3)
    pipeline = make_pipeline(StandardScaler(), LambdaEM(random_state=0))
    grid = {"lambdaem__n_components": [1, 2, 3], "lambdaem__lam": [0, 1]}
    search = GridSearchCV(pipeline, grid, cv=2).fit(X)
    assert search.best_params_["lambdaem__n_components"] == 3
    assert same_partition(search.predict(X), z)


@pytest.mark.parametrize(("family", "kind"), MODELS)
def test_a_model_survives_pickle_and_clone_and_holds_no_rows(family, kind):
    X, _ = clusters(family, n=2000, d=4)
    model = LambdaEM(2, family=family, covariance_type=kind, lam=[2, 0.5], random_state=0).fit(X)
    saved = pickle.dumps(model)
    assert len(saved) < X.nbytes / 10
    assert_array_equal(pickle.loads(saved).memberships(X), model.memberships(X))
    assert clone(model).fit(X).mixture_ == model.mixture_


def test_memberships_use_lambda_and_the_posterior_does_not():
    model = LambdaEM(3, lam=[2, 0.5], random_state=0).fit(IRIS)
    squares = model.predict_proba(IRIS) ** 2
    assert_allclose(model.memberships(IRIS), squares / squares.sum(axis=1)[:, None], atol=1e-12)


def test_the_highest_bound_wins_among_starts():
    model = LambdaEM(3, n_init=6, init_params="random", random_state=0).fit(IRIS)
    ends = [start.lower_bounds[-1] for start in model.starts_ if not start.collapsed]
    assert len(model.starts_) == 6
    assert model.lower_bound_ == max(ends) > min(ends)


def test_a_warm_start_goes_on_where_the_last_fit_ended():
    whole = LambdaEM(3, random_state=0).fit(IRIS)
    model = LambdaEM(3, random_state=0, warm_start=True, max_iter=1)
    for _ in range(whole.n_iter_ - 1):
        with pytest.warns(ConvergenceWarning, match="max_iter=1"):
            model.fit(IRIS)
    assert model.fit(IRIS).converged_
    assert model.mixture_ == whole.mixture_
    with pytest.raises(InputError, match=r"warm_start.*n_components=2"):
        model.set_params(n_components=2).fit(IRIS)


@pytest.mark.parametrize("name", ["weights", "means", "covariances"])
@pytest.mark.parametrize("kind", KINDS)
def test_only_the_fixed_parameter_keeps_its_starting_value(kind, name):
    model = LambdaEM(3, covariance_type=kind, fixed=[name], random_state=0).fit(IRIS)
    for other in ("weights", "means", "covariances"):
        kept = np.array_equal(getattr(model.mixture_, other), getattr(model.start_, other))
        assert kept == (other == name)


def test_the_callback_sees_every_step_and_changes_nothing():
    model, seen = LambdaEM(3, lam=1.1, random_state=0), []
    run = model.start(IRIS)
    run.finish()
    assert model.fit(IRIS, callback=seen.append).mixture_ == clone(model).fit(IRIS).mixture_
    assert tuple(seen) == run.history


def test_verbose_shows_a_progress_bar(capsys):
    model = LambdaEM(3, n_init=2, random_state=0).fit(IRIS)
    assert capsys.readouterr() == ("", "")
    model.set_params(verbose=1).fit(IRIS)
    shown = capsys.readouterr().err
    assert "start 2 of 2" in shown
    assert f"{model.n_iter_}/{model.n_iter_}" in shown


def test_listeners_hear_of_every_fit_even_a_failed_one():
    heard = []
    with _fitting.listening(heard.append):
        make_pipeline(StandardScaler(), LambdaEM()).fit(IRIS)
        with pytest.raises(CollapseError):
            LambdaEM(2, lam=0, min_variance=0).fit([[0], [1], [100]])
    LambdaEM().fit(IRIS)
    assert [bool(fit.attempts[0].error) for fit in heard] == [False, True]
    assert_allclose(heard[0].problem.data.chunks.X.std(axis=0), 1)


def test_columns_are_matched_by_name():
    frame = pd.DataFrame(IRIS, columns=list("abcd"))
    model = LambdaEM().fit(frame)
    assert list(model.feature_names_in_) == list("abcd")
    with pytest.raises(InputError, match="same order"):
        model.predict(frame[list("dcba")])
    assert not hasattr(model.fit(IRIS), "feature_names_in_")


def test_attributes_that_do_not_exist_say_why():
    with pytest.raises(NotFittedError):
        LambdaEM().predict(IRIS)
    with pytest.raises(AttributeError, match="poisson family has no covariances"):
        _ = LambdaEM(family="poisson").fit([[1], [2]]).covariances_


def test_fitting_loads_neither_the_widget_stack_nor_pot():
    code = (
        "import sys, lambda_em; lambda_em.LambdaEM().fit([[0], [1]]); "
        "print({'anywidget', 'ipywidgets', 'bqplot', 'ot', 'dask'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_one_declaration_gives_the_signature_the_docstring_and_a_runs_settings():
    signature = inspect.signature(LambdaEM).parameters
    documented = re.findall(r"^(\w+) : .*default=(.*)$", LambdaEM.__doc__, re.M)
    assert documented == [(name, repr(each.default)) for name, each in signature.items()]
    assert [n for n, p in signature.items() if p.kind != p.KEYWORD_ONLY] == ["n_components"]
    assert set(LambdaEM().start([[0], [1]]).settings) < set(signature)
