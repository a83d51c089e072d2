"""Every ordinary form of the data gives one result; the rest is refused, with the cause."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from scipy.sparse import csr_array

from lambda_em import LambdaEM
from lambda_em._engine import passes
from lambda_em._model.replay import open_run
from lambda_em.exceptions import InputError
from tests.support import FAMILIES, clusters


def read_only(X, _):
    X = X.copy()
    X.flags.writeable = False
    return X


def mapped(X, folder):
    np.save(folder / "X.npy", X)
    return np.load(folder / "X.npy", mmap_mode="r")


FORMS = {
    "list": lambda X, _: X.tolist(),
    "tuples": lambda X, _: [tuple(row) for row in X],
    "integer": lambda X, _: X.astype(np.int32),
    "unsigned": lambda X, _: X.astype(np.uint16),
    "float32": lambda X, _: X.astype(np.float32),
    "big-endian": lambda X, _: X.astype(">f8"),
    "object": lambda X, _: X.astype(object),
    "decimal": lambda X, _: [[Decimal(x) for x in row] for row in X],
    "read-only": read_only,
    "fortran": lambda X, _: np.asfortranarray(X),
    "strided": lambda X, _: X.repeat(2, axis=1)[:, ::2],
    "memory-mapped": mapped,
    "nothing masked": lambda X, _: np.ma.array(X),
    "pandas": lambda X, _: pd.DataFrame(X, index=np.arange(len(X))[::-1]).add_prefix("x"),
    "numbered columns": lambda X, _: pd.DataFrame(X),
    "repeated names": lambda X, _: pd.DataFrame(X, columns=["a", "a", "b"]),
    "mixed names": lambda X, _: pd.DataFrame(X, columns=["a", 1, None]),
    "nullable": lambda X, _: pd.DataFrame(X).astype({0: "Int64", 1: "Float32", 2: "Float64"}),
    "polars": lambda X, _: pl.DataFrame(X, schema=["<b>", "*", "^.*$"]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_result_of_the_float64_array(form, tmp_path):
    for family in FAMILIES:
        X = np.ceil(np.abs(clusters(family, n=30, d=3)[0]))
        given = FORMS[form](X, tmp_path)
        params = {"family": family, "max_iter": 2, "tol": 0, "random_state": 0}
        expected, model = LambdaEM(2, **params).fit(X), LambdaEM(2, **params).fit(given)
        assert model.mixture_ == expected.mixture_ == model.start(given).finish().mixture
        assert_array_equal(model.predict_proba(given), expected.predict_proba(X))
        assert_array_equal(np.asarray(given, dtype=float), X)


def test_booleans_are_zeros_and_ones():
    X, _ = clusters("bernoulli")
    for given in (X > 0, pd.DataFrame(X > 0).astype("boolean"), pl.DataFrame(X > 0)):
        assert_array_equal(LambdaEM(family="bernoulli").start(given).X, X)


@pytest.mark.parametrize("make", [list, np.array, pd.Series, pl.Series])
def test_a_vector_is_a_column_or_weights_but_fit_follows_scikit_learn(make):
    x = make([1.0, 2.0, 4.0])
    run = open_run(x, LambdaEM(), x).run
    assert_array_equal(run.X, [[1], [2], [4]])
    assert run.finish().mixture.means.item() == pytest.approx(3)
    with pytest.raises(InputError, match=r"reshape\(-1, 1\)"):
        LambdaEM().fit(x)


@pytest.fixture
def refuses(monkeypatch):
    """Both `fit` and `start` refuse, and before any pass of the algorithm."""
    monkeypatch.setattr(passes, "assign", lambda *_: pytest.fail("work began"))

    def check(message, X=None, sample_weight=None, **params):
        model = LambdaEM(**{"n_components": 2, **params})
        for method in (model.fit, model.start):
            with pytest.raises(InputError, match=message):
                method(clusters(n=10)[0] if X is None else X, sample_weight=sample_weight)

    return check


def table(column, library=pd):
    return library.DataFrame({"fine": [1.0, 2.0, 4.0], "odd": column})


DAYS = [datetime.date(2020, 1, day) for day in (1, 2, 3)]
BAD_DATA = {
    "nan": (table([np.nan, np.nan, 1]), r"NaN.* 2 rows, in column 'odd'.*dropna"),
    "NA": (table(pd.array([1, None, 2], dtype="Int64")), r"missing.* 1 row, in column 'odd'"),
    "null": (table([1, None, 2], pl), r"missing.* 1 row, in column 'odd'"),
    "None": ([[1, None], [2, 3]], r"missing.* 1 row, in column 1"),
    "masked": (np.ma.masked_less([[1, 5], [2, 6], [7, 8]], 3), r"masked.* 2 rows, in column 0"),
    "masked rows": (list(np.ma.masked_less([[1, 5], [4, 6]], 3)), r"masked.* 1 row, in column 0"),
    "infinity": (table([1, -np.inf, 2]), r"infinity in 1 row, in column 'odd'"),
    "vast integer": ([[1], [10**400]], r"infinity in 1 row"),
    "huge": (table([1, 1e200, 2]), r"1e\+200.*'odd'.*Rescale"),
    "tiny": (table([0, 1e-200, 2e-200]), r"1e-100 in column 'odd'.*Rescale"),
    "text": (table(["a", "b", "c"]), r"'odd' holds text, such as 'a'"),
    "polars text": (table(["a", "b", "c"], pl), r"'odd' holds text"),
    "categories": (table(pd.Categorical(["a", "b", "a"])), r"'odd' holds text"),
    "decimal comma": (table(["1,5", "2,5", "3"]), r"'odd' holds numbers as text.*'1,5'.*decimal="),
    "text in a list": ([[1, "2"], [3, 4]], r"column 1 holds numbers as text"),
    "dates": (table(DAYS), r"'odd' holds dates"),
    "timestamps": (table(pd.to_datetime(DAYS)), r"'odd' holds dates"),
    "zoned": (table(pd.to_datetime(DAYS, utc=True)), r"'odd' holds dates"),
    "polars dates": (table(DAYS, pl), r"'odd' holds dates"),
    "durations": (table(pd.to_timedelta([1, 2, 3])), r"'odd' holds durations"),
    "polars lists": (table([[1, 2], [3, 4], [5, 6]], pl), r"'odd' holds a"),
    "polars structs": (table([{"a": 1, "b": 2}] * 3, pl), r"'odd' holds a"),
    "complex": (table([1j, 2, 3]), r"Complex.*'odd'"),
    "lazy": (table([1, 2, 3], pl).lazy(), r"collect"),
    "sparse": (csr_array(np.eye(3)), r"toarray"),
    "a path": ("rows.csv", r"X is a str, not a table"),
    "ragged": ([[1, 2], [3]], r"different lengths"),
    "images": (np.zeros((4, 2, 2)), r"shape is \(4, 2, 2\)"),
    "no rows": (np.zeros((0, 2)), r"no rows"),
    "no columns": (np.zeros((3, 0)), r"Select a column"),
    "one row": ([[1, 2]], r"1 row.*fewer than n_components=2"),
    "wide": (np.broadcast_to(0.0, (5, 100_000)), r"100,000 columns.*GiB.*'diag'"),
    "long": (np.broadcast_to(0.0, (10**13, 2)), r"GiB.*Dask"),
}


@pytest.mark.parametrize("name", BAD_DATA)
def test_bad_data_is_refused(name, refuses):
    X, message = BAD_DATA[name]
    refuses(message, X)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([-1] + [1] * 9, "negative.* 1 row, such as -1"),
        ([np.nan] * 10, "NaN.* 10 rows"),
        ([0] * 10, "zero.* all rows"),
        ([1] + [0] * 9, "1 row with a positive weight"),
        ([1] * 9, r"shape \(9,\), but X has 10 rows"),
        (["a"] * 10, "sample_weight holds text"),
    ],
)
def test_bad_weights_are_refused(weights, message, refuses):
    refuses(message, sample_weight=weights)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        *(({"lam": lam}, "lam must be") for lam in (-1, np.nan, np.inf, "1", None, {1, 2})),
        pytest.param({"lam": 10**400}, "lam must be", id="vast"),
        ({"lam": [1, -1]}, r"lam\[1\]"),
        ({"lam": []}, "empty"),
        ({"family": "normal"}, "'gaussian', 'student', 'poisson'"),
        ({"regularizer": "l2"}, "'entropy', 'quadratic'"),
        ({"covariance_type": "diagonal"}, "'full', 'tied', 'diag', 'spherical'"),
        ({"init_params": "k-means"}, r"'kmeans', 'k-means\+\+'"),
        ({"fixed": ["mean"]}, "'weights', 'means', 'covariances'"),
        ({"fixed": {"means": [0, 1]}}, "means_init"),
        ({"min_variance": -1}, "min_variance.*'auto'"),
        *(({name: -1}, name) for name in ("tol", "max_iter", "reg_covar", "random_state")),
        *(({name: 0}, name) for name in ("n_components", "n_init", "n_jobs")),
        ({"n_components": 2.5}, "whole number"),
        ({"weights_init": [0.5, 0.6]}, "weights_init.*sum to 1"),
        ({"means_init": np.zeros((3, 2))}, r"means_init must have the shape \(2, 2\)"),
        ({"means_init": [[0, 0], [0, np.nan]]}, "means_init contains NaN"),
        ({"covariances_init": np.eye(2)}, r"shape \(2, 2, 2\)"),
        ({"covariances_init": [np.eye(2), [[1, 2], [2, 1]]]}, "positive definite for component 1"),
        ({"precisions_init": [[[2, 1], [0, 2]]] * 2}, "precisions_init is not symmetric"),
        ({"covariances_init": [1, 0], "covariance_type": "spherical"}, "positive definite"),
        ({"covariances_init": [np.eye(2)] * 2, "precisions_init": [np.eye(2)] * 2}, "only one"),
    ],
    ids=str,
)
def test_bad_arguments_are_refused(params, message, refuses):
    refuses(message, **params)


def test_starts_that_do_not_suit_the_family_or_the_floor_are_refused(refuses):
    X = [[0], [1], [1]]
    refuses("between 0 and 1", X, family="bernoulli", means_init=[0.5, 2])
    refuses("must be positive", X, family="exponential", means_init=[0, 2])
    refuses("poisson family has none", X, family="poisson", covariances_init=[1, 1])
    refuses("min_variance=0.*constant in column 'odd'", table([1, 1, 1]), min_variance=0)
