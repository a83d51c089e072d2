"""Fitted models from cures and debuggers, and code that gives the fit on show or stops."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.datasets import load_iris

from lambda_em import LambdaEM, audit, datasets, debug
from lambda_em._diagnosis.cures.trials import Trials
from lambda_em.exceptions import InputError
from tests.copied_code import click, code_on_show, fitted_by
from tests.panels.probes import finished, words
from tests.patients import PATIENTS
from tests.support import IRIS, clusters, degenerate

pytestmark = pytest.mark.usefixtures("unhurried")

OUTLIER = PATIENTS["outlier"].X
PRELUDE = "import numpy as np\nfrom lambda_em import LambdaEM, debug, explore\n"


def cure_of(X, title, sample_weight=None, k=3, **params):
    """The first cure with such a title. The remedies after it are not tried."""
    with degenerate():
        run = finished(X, k, sample_weight, **params)
        trials = Trials(run, run.diagnose()[0])
        return next(c for _ in trials.work() for c in trials.cures if c.title.startswith(title))


def executed(code, **names):
    with degenerate():
        exec(code, names)
    return names


@pytest.mark.parametrize(
    "params",
    [
        {},
        {"lam": [2, 1.5, 1.1], "covariance_type": "tied"},
        {"lam": 0, "fixed": "weights", "covariance_type": "spherical"},
        {"max_iter": 3},
    ],
    ids=str,
)
def test_the_debuggers_model_is_the_one_that_fit_gives(params):
    X = datasets.load("iris").X
    with degenerate():
        expected = LambdaEM(3, random_state=0, **params).fit(X)
        model = pickle.loads(pickle.dumps(debug(X, random_state=0, **params).model))
        assert clone(model).fit(X).mixture_ == expected.mixture_
    for name in (name for name in vars(expected) if name.endswith("_")):
        assert np.array_equal(getattr(model, name), getattr(expected, name)) or name == "starts_"
    assert model.starts_ == expected.starts_
    assert model.bic(X) == expected.bic(X)
    np.testing.assert_array_equal(model.memberships(X), expected.memberships(X))
    np.testing.assert_array_equal(model.covariances_, expected.covariances_)
    assert debug(X, model).stepper.run[-1].mixture == expected.mixture_


@pytest.mark.parametrize("names", [None, [0, 1], [2001, 2002], ["a", 1], ["a", "a"]], ids=str)
def test_the_model_takes_the_users_table_with_no_warning(names):
    X = pd.DataFrame(IRIS[:, 2:], columns=names) if names else IRIS[:, 2:]
    debugger = debug(X, random_state=0)
    assert debugger.model.score(X) == pytest.approx(debugger.stepper.run[-1].log_likelihood)


def test_a_run_that_halted_or_is_someone_elses_gives_its_last_valid_fit():
    halted = debug("outlier", min_variance=0)
    assert halted.model.mixture_ == halted.stepper.run[-1].mixture
    assert not halted.model.converged_
    trace = [([0.5, 0.5], [m, 5.0], [1.0, 1.0]) for m in (1.0, 2.0)]
    assert debug(audit(IRIS[:, 2], trace)).model.means_[0, 0] == 2


def masked():
    X = np.where(np.arange(402).reshape(201, 2) % 41 == 3, -999, OUTLIER)
    return np.ma.masked_equal(X, -999)


def with_constant():
    return {"a": OUTLIER[:200, 0], "b": OUTLIER[:200, 1], "c": np.ones(200)}


@pytest.mark.parametrize(
    ("X", "title", "params"),
    [
        (masked(), "Leave out row", {"missing": "marginalize"}),
        (OUTLIER.tolist(), "Leave out row", {}),
        (pd.DataFrame(OUTLIER, index=np.arange(201)[::-1], columns=[7, 3]), "Leave out row", {}),
        ({"a": OUTLIER[:, 0], "b": OUTLIER[:, 1]}, "Leave out row", {}),
        (with_constant(), "Leave out column", {"k": 2}),
        (pl.DataFrame(with_constant()), "Leave out column", {"k": 2}),
        *(
            (pd.DataFrame(with_constant()).set_axis(names, axis=1), "Leave out column", {"k": 2})
            for names in (
                ["a", "a", "a"],
                [pd.Timestamp(year, 1, 1) for year in (2001, 2002, 2003)],
                [True, None, 1.5],
                pd.MultiIndex.from_tuples([("x", 1), ("x", 2), ("y", 1)]),
            )
        ),
        (pd.DataFrame(PATIENTS["two values"].X), "Use family='bernoulli'", {}),
    ],
)
def test_the_code_of_a_cure_that_changes_the_data_takes_any_table(X, title, params):
    if isinstance(X, dict):
        X = pytest.importorskip("pyarrow").table(X)
    cure = cure_of(X, title, **params)
    names = executed(cure.code, X=X)
    assert names["run"][-1].mixture == names["model"].mixture_ == cure.model.mixture_
    np.testing.assert_array_equal(names["run"].X, cure.run.X)
    assert names["X"] is X


def test_a_cures_code_leaves_the_users_variables_alone():
    cure = cure_of(OUTLIER, "Leave out row")
    names = dict.fromkeys(["model", "start", "np", "datasets", "LambdaEM", "data"], object())
    assert fitted_by(cure.code, names | {"X": OUTLIER}).mixture_ == cure.run[-1].mixture


@pytest.mark.parametrize(
    ("X", "weights", "fault"),
    [
        (IRIS, None, "201 rows and 2 columns, and this one has 150 rows and 4 columns"),
        (OUTLIER[::-1], None, "another order"),
        (OUTLIER[:, ::-1], None, "another order"),
        (np.r_[OUTLIER[:-1], np.nextafter(OUTLIER[-1:], 0)], None, "other values"),
        (np.ma.masked_greater(OUTLIER, 50), None, "other values"),
        ({"a": 1}, None, "a dict that cannot be read"),
        (OUTLIER, np.ones(201), "That sample_weight had"),
        (OUTLIER, None, "sample_weight had 201 rows and 1 column, and this one is not defined"),
    ],
)
def test_code_stops_at_other_data(weighted_cure, X, weights, fault):
    with pytest.raises(InputError, match=f"data differs.*{fault}"):
        executed(weighted_cure.code, X=X, sample_weight=weights)


@pytest.fixture(scope="module")
def weighted_cure():
    return cure_of(OUTLIER, "Leave out row", PATIENTS["weighted outlier"].sample_weight)


def test_code_stops_if_it_leads_to_another_fit(weighted_cure):
    code = weighted_cure.code.replace("lam=1.0", "lam=1.0, covariance_type='spherical'")
    with pytest.raises(RuntimeError, match="did not lead to the fit"):
        executed(code, X=OUTLIER, sample_weight=PATIENTS["weighted outlier"].sample_weight)


def test_a_fingerprint_stays_as_copied_code_states_it_for_every_form_of_table():
    rows = np.array([[1, 0.0], [np.nan, -2.5], [3, 1e-300]])
    for X in (
        rows,
        [[True, -0.0], [None, -2.5], [3, 1e-300]],
        np.ma.masked_equal(np.nan_to_num(rows, nan=9), 9),
        pd.DataFrame(rows).astype({0: "Int8"}),
        pl.DataFrame(rows),
        da.from_array(rows, chunks=(2, 1)),
    ):
        np.testing.assert_array_equal(datasets.verify(X, "3x2:5d0b8099ef8238b7"), rows)
    answers = pd.DataFrame({"q": ["yes", None, "né"]})
    for X in (answers, answers.astype("category"), pl.DataFrame({"q": ["yes", None, "né"]})):
        assert datasets.verify(X, "3x1:68cd77863658b2bf")[:, 0].tolist() == ["yes", None, "né"]


@pytest.mark.parametrize(
    ("cell", "argument"),
    [
        ("d = debug(rows, random_state=0)", "(rows)"),
        (
            "frame = pd.DataFrame(rows).assign(name='a'); del rows\n"
            "d = debug(frame, random_state=0)",
            "(frame)",
        ),
        (
            "f = pd.DataFrame(rows, columns=['a', 'b']).assign(n=1 + np.arange(201) % 2)\n"
            "del rows\nd = debug(f[['a', 'b']], sample_weight=f['n'], random_state=0)",
            "(f, f['n'])",
        ),
        (
            "bunch = {'data': rows}; del rows\nd = debug(bunch['data'], random_state=0)",
            "(bunch['data'])",
        ),
        ("run = LambdaEM(3, random_state=0).start(rows.copy())\nd = debug(run)", "(rows)"),
        (
            "wide = np.c_[rows, rows]; del rows\nd = debug(wide, columns=[2, 1], random_state=0)",
            "(wide)",
        ),
    ],
)
def test_the_debugger_writes_code_in_the_notebooks_own_names(cell, argument):
    taken = dict.fromkeys(["model", "cured_model", "repeat_the_cure", "datasets"], 0)
    names = executed(PRELUDE + cell, rows=OUTLIER, X=IRIS, pd=pd, **taken)
    debugger = names["d"]
    click(debugger, "Try cures")
    click(debugger, "Leave out row")
    line, recipe = code_on_show(debugger)
    assert line == "cured_model_2 = d.model"
    assert recipe.endswith(f"{argument}\n")
    for code in (line, recipe):
        assert fitted_by(code, dict(names)).mixture_ == debugger.stepper.run[-1].mixture


def test_data_that_no_variable_holds_is_asked_for():
    names = executed(PRELUDE + "d = [debug(2 * rows, random_state=0)]", rows=OUTLIER)
    (debugger,) = names["d"]
    click(debugger, "Try cures")
    click(debugger, "Leave out row")
    assert "write d = debug(…)" in words(debugger)
    (recipe,) = code_on_show(debugger)
    for wrong in ({}, {"X": OUTLIER}):
        with pytest.raises(InputError, match="data differs"):
            executed(recipe, **wrong)
    assert fitted_by(recipe, {"X": 2 * OUTLIER}).mixture_ == debugger.model.mixture_


def test_a_wide_fit_is_taken_away_in_one_line():
    X = np.r_[clusters(n=300, d=30)[0], np.full((1, 30), 90)]
    names = executed(PRELUDE + "d = debug(X, random_state=0)", X=X)
    click(names["d"], "Try cures")
    click(names["d"], "Leave out row")
    assert code_on_show(names["d"])[0] == "cured_model = d.model"
    click(names["d"], "Back to the sick fit")
    assert code_on_show(names["d"]) == ["fitted_model = d.model"]
    assert names["d"].model.mixture_ == names["d"].stepper.branches[0][-1].mixture


def test_the_code_of_a_cure_keeps_text_levels():
    flowers = load_iris(as_frame=True).data
    X = (flowers > flowers.median()).map({True: "large", False: "small"}.get)
    X.iloc[::9, 1] = None
    cure = cure_of(X, "Use n_components", k=5, family="categorical", missing="marginalize")
    model = executed(cure.code, X=X)["model"]
    np.testing.assert_array_equal(model.predict_proba(X), cure.model.predict_proba(X))
