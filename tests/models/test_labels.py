"""Known labels, and a start from a partition."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

from lambda_em import LambdaEM, Mixture, explore
from lambda_em.exceptions import FitWarning, InputError
from tests.copied_code import fitted_by
from tests.models.cases import blobs, some_of
from tests.support import FAMILIES, assert_close, clusters, degenerate

X, Z = blobs(apart=2)


@pytest.mark.parametrize("family", [*FAMILIES, "negative_binomial"])
@pytest.mark.parametrize("lam", [0, 1, 3])
def test_with_every_row_known_each_class_is_fitted_alone(family, lam):
    rows, z = clusters("poisson" if family == "negative_binomial" else family, d=3)
    z[:9] = 1 - z[:9]
    with degenerate():
        model = LambdaEM(2, family=family, lam=lam).fit(rows, known=z)
        alone = [LambdaEM(1, family=model.mixture_.family).fit(rows[z == j]) for j in (0, 1)]
    np.testing.assert_allclose(model.means_, [each.means_[0] for each in alone], atol=1e-12)
    own = sum((z == j).mean() * (alone[j].lower_bound_ + np.log((z == j).mean())) for j in (0, 1))
    assert model.lower_bound_ == pytest.approx(own)


@pytest.mark.parametrize("start", ["kmeans", "k-means++"])
@pytest.mark.parametrize("n", [200, 30_000])
def test_one_label_for_each_cluster_names_the_components(start, n):
    rows, z = blobs(n, apart=7)
    for names in (z, 1 - z):
        known = np.where(np.isin(np.arange(n), [30, 77]), names, -1)
        model = LambdaEM(2, init_params=start, random_state=0, tol=1e-9).fit(rows, known=known)
        assert (model.predict(rows) == names).mean() > 0.99


def test_a_known_row_keeps_its_label_and_y_stays_ignored():
    known = some_of(Z)
    known[0] = 1
    run = LambdaEM(2, lam=2, random_state=0).start(X, known=known)
    run.finish()
    np.testing.assert_array_equal(run.known, known)
    np.testing.assert_array_equal(run.memberships()[known >= 0], np.eye(2)[known[known >= 0]])
    model = LambdaEM(2, random_state=0)
    assert (model.fit_predict(X, known=known)[0], model.predict(X)[0]) == (1, 0)
    assert model.fit(X, Z).mixture_ == model.fit(X).mixture_


@pytest.mark.parametrize(
    "form",
    [
        list,
        lambda k: np.where(k < 0, np.nan, k),
        lambda k: [None if each < 0 else each for each in k],
        lambda k: pd.Series(k, dtype="Int64").mask(k < 0),
        lambda k: np.ma.masked_less(k, 0),
        lambda k: da.from_array(k, 40),
    ],
)
def test_a_label_can_be_missing_in_any_usual_way(form):
    np.testing.assert_array_equal(LambdaEM(2).start(X, known=form(some_of(Z))).known, some_of(Z))


def test_indexes_that_differ_get_a_warning():
    frame = pd.DataFrame(X).sort_values(0)
    with pytest.warns(FitWarning, match="indexes of X and known differ"):
        LambdaEM(2).start(frame, known=pd.Series(Z))
    with pytest.warns(FitWarning, match="indexes of X and init_params differ"):
        LambdaEM(2, init_params=pd.Series(Z)).start(frame)


def test_a_cure_that_leaves_out_a_row_keeps_the_labels_on_their_rows():
    rows, known = np.r_[[[400, 0, 0]], X], np.r_[-1, some_of(Z)]
    run = LambdaEM(3, random_state=0).start(rows, known=known)
    run.finish()
    cures = run.cures(run.diagnose()[0])
    assert cures[0].title.startswith("Leave out row 0")
    np.testing.assert_array_equal(cures[0].run.known, known[1:])
    for cure in cures:
        assert fitted_by(cure.code, {"X": rows, "model": None}).mixture_ == cure.model.mixture_


def test_equal_components_are_not_called_stuck_if_labels_part_them():
    start = Mixture([0.5, 0.5], [X.mean(axis=0)] * 2, [np.eye(3)] * 2)
    run = LambdaEM(2, init_params=start).start(X, known=some_of(Z))
    assert not run.diagnose()
    run.finish()
    assert not run.diagnose()


def test_the_stepper_is_told_which_points_are_known():
    stepper = explore(X, n_components=2, known=some_of(Z))
    rows = np.frombuffer(stepper._scene["rows"]).astype(int)
    np.testing.assert_array_equal(np.frombuffer(stepper._scene["known"], np.int8), some_of(Z)[rows])


def test_a_partition_starts_from_one_w_and_m():
    q, w = softmax(np.c_[X[:, 0], -X[:, 1]], axis=1), np.arange(150) % 4
    for partition, plan in [(q, q), (Z + 1, np.eye(2)[Z]), (np.array(["a", "b"])[Z], np.eye(2)[Z])]:
        plan = plan.T * w
        wanted = Mixture(
            plan.sum(axis=1) / w.sum(),
            [np.average(X, axis=0, weights=own) for own in plan],
            [np.cov(X.T, aweights=own, ddof=0) for own in plan],
        )
        assert_close(LambdaEM(2, init_params=partition).start(X, w)[0].mixture, wanted)


@pytest.mark.parametrize("partition", [1 - Z, np.eye(2)[1 - Z], np.array(["b", "a"])[Z]])
def test_a_partition_is_renumbered_to_agree_with_the_labels(partition):
    ours, plain = (LambdaEM(2, init_params=p).start(X, known=some_of(Z)) for p in (partition, Z))
    assert ours[0].mixture == plain[0].mixture


def test_a_partition_of_large_data_keeps_a_rare_class():
    rows, z = blobs(50_000)
    z[:5] = 2
    start = LambdaEM(3, init_params=z).start(da.from_array(rows, (20_000, 3)))[0].mixture
    np.testing.assert_allclose(start.means, [rows[z == j].mean(axis=0) for j in range(3)])


@pytest.mark.parametrize(
    ("params", "known", "words"),
    [
        ({}, Z[:-1], "each of the 150 rows"),
        ({}, "species", "each of the 150 rows"),
        ({}, Z + 1, "names component 2, but with n_components=2"),
        ({}, Z - 2, "holds -2, which is no component"),
        ({}, Z / 2, "holds 0.5, which is no component"),
        ({}, Z.astype(str), r"Categorical\(known\).codes"),
        ({"weights_init": [1, 0]}, Z, "no weight to component 1"),
        ({"init_params": Z[:-1]}, None, r"shape \(150,\) or memberships"),
        ({"init_params": np.arange(150) % 3}, None, "Number the components from 0"),
        ({"init_params": 0 * Z}, None, "gives component 1 no rows"),
        ({"init_params": np.ones((150, 2))}, None, "sum to 1 by row"),
        ({"init_params": list("abc") * 50}, None, "3 different labels"),
    ],
)
def test_bad_labels_are_refused(params, known, words):
    with pytest.raises(InputError, match=words):
        LambdaEM(2, **params).fit(X, known=known)
