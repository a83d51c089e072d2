"""Data on which mixture libraries return NaN, crash, or are silently wrong."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lambda_em import LambdaEM
from lambda_em.exceptions import CollapseError, FitWarning
from tests.support import (
    BINOMIAL,
    KINDS,
    MODELS,
    STARTS,
    assert_close,
    assert_invariants,
    clusters,
    degenerate,
    same_partition,
)

OWN_COVARIANCE = ("full", "diag", "spherical")


def variances(model):
    return model.mixture_.covariances.diagonal(axis1=1, axis2=2)


def expected_variances(X, z, kind):
    """Those of the rows in each cluster, in the structure of that covariance type."""
    each = np.array([X[z == j].var(axis=0) for j in np.unique(z)])
    shared = {"tied": np.bincount(z) @ each / len(z), "spherical": each.mean(axis=1)[:, None]}
    return np.broadcast_to(shared.get(kind, each), each.shape)


@pytest.mark.parametrize(
    ("family", "kind", "far"),
    [
        *(("gaussian", kind, 30) for kind in OWN_COVARIANCE),
        ("gamma", "full", 1e3),
        ("exponential", "full", 0),
    ],
)
def test_a_blob_and_five_identical_far_points(family, kind, far):
    X = np.r_[clusters(family, d=3, k=1)[0], np.full((5, 3), far)]
    model = LambdaEM(2, family=family, covariance_type=kind, random_state=0)
    with pytest.warns(FitWarning, match="collapsed"):
        model.fit(X)
    (event,) = model.events_
    words = f"Component {model.weights_.argmin()} collapsed at iteration {event.iteration}, with "
    words += "an effective count of 5.0"
    assert event.message.startswith(words)
    assert np.isfinite(model.score_samples(X)).all()

    with pytest.raises(CollapseError, match=words):
        model.set_params(min_variance=0).fit(X)
    run = model.start(X)
    for _ in range(2):
        with pytest.raises(CollapseError, match=words):
            run.finish()
        assert (run.history[-1].iteration, run.history[-1].phase) == (event.iteration, "W")
    assert [finding.kind for finding in run.diagnose()] == ["collapsed"]
    assert np.isfinite(run.branch(min_variance="auto").finish().bound)


@pytest.mark.parametrize("init", STARTS)
@pytest.mark.parametrize("lam", [0, 1])
@pytest.mark.parametrize(("family", "kind"), MODELS)
def test_fewer_distinct_rows_than_components(family, kind, lam, init):
    X = np.array([[0, 1], [1, 0], [1, 1]])[np.arange(20) % 3]
    X = X if family == "bernoulli" else 1 + 9 * X
    model = LambdaEM(5, family=family, covariance_type=kind, lam=lam, init_params=init)
    with pytest.warns(FitWarning) as caught:
        model.set_params(random_state=0, tol=1e-3).fit(X)
    assert any("fewer distinct rows (3) than the 5" in str(w.message) for w in caught)
    assert model.means_.shape == (5, 2)
    assert np.count_nonzero(model.weights_) <= 3
    assert_allclose(model.predict_proba(X).sum(axis=1), 1)


def test_failed_starts_are_skipped_unless_all_fail():
    outcomes = set()
    for seed, apart in product(range(6), (3, 100)):
        X = np.random.default_rng(seed).normal(size=(20, 2)) + apart * (np.arange(20)[:, None] > 17)
        model = LambdaEM(2, n_init=10, min_variance=0, tol=1e-3, random_state=seed)
        try:
            with degenerate():
                model.fit(X)
        except CollapseError as error:
            outcomes.add(str(error).split(".")[0])
        else:
            healthy = [start for start in model.starts_ if not start.error]
            winner = max(healthy, key=lambda start: (not start.collapsed, start.lower_bounds[-1]))
            assert model.lower_bound_ == winner.lower_bounds[-1]
            outcomes.add("none failed" if len(healthy) == len(model.starts_) else "some failed")
    assert outcomes - {"none failed"} == {"some failed", "All 10 starts failed"}


@pytest.mark.parametrize("kind", OWN_COVARIANCE)
def test_a_healthy_start_beats_a_collapsed_one_with_a_higher_bound(kind):
    X = np.round(np.random.default_rng(0).normal(size=(60, 1)) * 4)
    model = LambdaEM(3, covariance_type=kind, n_init=20, init_params="random_from_data")
    model.set_params(tol=1e-4, random_state=0).fit(X)
    assert max(model.starts_, key=lambda start: start.lower_bounds[-1]).collapsed
    winner = max((s for s in model.starts_ if not s.collapsed), key=lambda s: s.lower_bounds[-1])
    assert (model.mixture_, model.start_, model.events_) == (winner.mixture, winner.start, ())
    assert (tuple(model.lower_bounds_), model.converged_) == (winner.lower_bounds, winner.converged)
    assert model.n_iter_ == len(winner.lower_bounds)
    assert_allclose(model.precisions_ * model.covariances_, 1)


@pytest.mark.parametrize("scale", [[1, 1e6], [1e-6, 1e-6], [1e-80, 1e80]], ids=str)
@pytest.mark.parametrize(
    ("family", "kind"), [m for m in MODELS if m[0] in ("gaussian", "exponential", "gamma")]
)
def test_units_do_not_change_the_labels(family, kind, scale):
    X, _ = clusters(family, d=1)
    X = np.c_[X, clusters(family, d=1, k=1, seed=1)[0]]
    scale = scale[0] if kind == "spherical" else scale  # It assumes one unit for all columns.
    model = LambdaEM(2, family=family, covariance_type=kind, random_state=0)
    assert_array_equal(model.fit_predict(X), model.fit_predict(X * scale))


@pytest.mark.parametrize("floor", [1e-12, 0])
@pytest.mark.parametrize("kind", KINDS)
def test_tight_distant_clusters_keep_their_digits(kind, floor):
    z = np.arange(200) % 2
    X = 1e-3 * np.random.default_rng(0).normal(size=(200, 2)) + 1e5 * z[:, None]
    model = LambdaEM(2, covariance_type=kind, min_variance=floor, random_state=0)
    assert_allclose(variances(model.fit(X)), expected_variances(X, model.predict(X), kind), 1e-9)
    assert same_partition(model.predict(X), z)


@pytest.mark.parametrize("kind", KINDS)
def test_a_shift_by_a_billion_keeps_the_variances(kind):
    X, _ = clusters()
    model = LambdaEM(2, covariance_type=kind, random_state=0)
    assert_allclose(variances(model.fit(X + 1e9)), variances(model.fit(X)), rtol=1e-6)


@pytest.mark.parametrize("wild", [1e9, -1e9, 1e90])
@pytest.mark.parametrize("d", [1, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_one_wild_point_hides_no_cluster(kind, d, wild):
    X = np.random.default_rng(0).normal(size=(401, d))
    X[:200, 0] += 6
    X[-1] = wild
    with degenerate():
        model = LambdaEM(3, covariance_type=kind, random_state=0).fit(X)
    real = model.weights_ > 0.4
    assert_allclose(np.sort(model.means_[real, 0]), [0, 6], atol=0.3)
    assert_allclose(variances(model)[real], 1, atol=0.3)


@pytest.mark.parametrize("value", [0.1, 1.7e18])
@pytest.mark.parametrize(("family", "kind"), [*MODELS[:4], ("gamma", "full")])
def test_a_constant_column_is_named_and_changes_no_label(family, kind, value):
    X, z = clusters(family)
    model = LambdaEM(2, family=family, covariance_type=kind, random_state=0)
    with pytest.warns(FitWarning, match="constant in column 2"):
        labels = model.fit_predict(np.c_[X, np.full(len(X), value)])
    assert same_partition(labels, z)


@pytest.mark.parametrize("kind", ["full", "tied"])
def test_dependent_columns_are_named(kind):
    X, z = clusters(d=3)
    model = LambdaEM(2, covariance_type=kind, random_state=0)
    for extra, names in [(X[:, 1], "1, 3"), (X[:, 0] - 2 * X[:, 2] + 5, "0, 2, 3")]:
        with pytest.warns(FitWarning, match=f"olumns {names} of X are linearly dependent"):
            assert same_partition(model.fit_predict(np.c_[X, extra]), z)


@pytest.mark.parametrize("kind", KINDS)
def test_more_columns_than_rows(kind):
    X, z = clusters(n=12, d=30)
    model = LambdaEM(2, covariance_type=kind, random_state=0)
    if kind in ("diag", "spherical"):  # These have enough rows for each variance.
        model.fit(X)
    else:
        with pytest.warns(FitWarning) as caught:
            model.fit(X)
        assert "needs more rows than columns" in str(caught[0].message)
    assert same_partition(model.predict(X), z)


@pytest.mark.parametrize("lam", [0.5, 1])
@pytest.mark.parametrize(("family", "kind"), MODELS)
def test_components_that_start_the_same_are_coincident(family, kind, lam):
    X, _ = clusters(family)
    means = [X.mean(axis=0)] * 3
    run = LambdaEM(3, family=family, covariance_type=kind, lam=lam, means_init=means).start(X)
    run.finish()
    (finding,) = run.diagnose()
    assert (finding.kind, finding.iteration) == ("coincident", 0)
    assert "0, 1 and 2" in finding.message
    assert finding.cause == "same_start"


@pytest.mark.parametrize("kind", KINDS)
def test_fixed_means_stay_and_the_variances_are_about_them(kind):
    X = np.random.default_rng(0).normal(np.tile([4.4, 1.2], 100), 0.4)[:, None]
    model = LambdaEM(2, covariance_type=kind, means_init=[4, 1.5], fixed=["means"], tol=1e-14)
    q = model.fit(X).predict_proba(X)
    assert_array_equal(model.means_.ravel(), [4, 1.5])
    squares = q * (X - [4, 1.5]) ** 2
    expected = squares.sum() / 200 if kind == "tied" else squares.sum(axis=0) / q.sum(axis=0)
    assert_allclose(variances(model).ravel(), expected, rtol=1e-6)
    free = 2 if kind == "tied" else 3
    assert model.bic(X) == pytest.approx(-400 * model.score(X) + free * np.log(200))


@pytest.mark.parametrize("lam", [0, 1.3])
@pytest.mark.parametrize(("family", "kind"), MODELS)
def test_whole_weights_equal_repeated_rows(family, kind, lam):
    X, _ = clusters(family, d=4)
    weights = np.random.default_rng(0).integers(4, size=len(X))
    if family not in ("bernoulli", BINOMIAL):
        X[weights.argmin()] = 1e15  # With no weight, even a wild row counts for nothing.
    params = {"family": family, "covariance_type": kind, "lam": lam, "random_state": 0}
    weighted = LambdaEM(2, **params).fit(X, sample_weight=weights)
    repeated = LambdaEM(2, **params).fit(rows := X.repeat(weights, axis=0))
    # A categorical model still knows the wild row's level, so the other is given its levels.
    alike = LambdaEM(2, **params | {"family": weighted.mixture_.family}).fit(rows)
    assert_close(weighted.mixture_, alike.mixture_)
    assert_allclose(weighted.lower_bounds_, repeated.lower_bounds_, rtol=1e-11)
    assert weighted.bic(X, weights) == pytest.approx(repeated.bic(rows))


@pytest.mark.parametrize("regularizer", ["entropy", "quadratic"])
@pytest.mark.parametrize("lam", [5e-324, 1e-300, 1e-3, 1e6, 1e307])
def test_a_huge_count_at_extreme_lambdas(lam, regularizer):
    X = np.r_[np.random.default_rng(0).poisson(np.tile([2, 10], 50)), 100_000]
    model = LambdaEM(2, family="poisson", lam=lam, regularizer=regularizer, max_iter=5)
    run = model.set_params(means_init=[2, 10]).start(X)
    run.finish()
    assert_invariants(run, entropy=regularizer == "entropy")


@pytest.mark.parametrize(
    ("family", "value"), [("bernoulli", 0), ("bernoulli", 1), ("poisson", 0), ("multinomial", 0)]
)
def test_a_certain_column_costs_nothing(family, value):
    X, _ = clusters(family, d=6)
    wider = np.c_[X, np.full(len(X), value)]
    plain = LambdaEM(2, family=family, random_state=0).fit(X)
    model = LambdaEM(2, family=family, random_state=0).fit(wider)
    assert_allclose(model.means_[:, -1], value, rtol=1e-14)
    assert model.score(wider) == pytest.approx(plain.score(X))
    wider[:, -1] = 1 - value  # a value that no component allows
    assert_allclose(model.predict_proba(wider).sum(axis=1), 1)


def test_the_death_notices_stop_early_and_a_finding_says_so():
    model = LambdaEM(2, family="poisson", weights_init=[0.3, 0.7], means_init=[1, 2.5])
    run = model.start(np.arange(10), [162, 267, 271, 185, 111, 61, 27, 8, 3, 1])
    last = run.finish()
    assert (run.status, last.iteration) == ("converged", 12)
    assert last.mixture.weights[0] == pytest.approx(0.286, abs=5e-4)
    (finding,) = run.diagnose()
    assert finding.kind == "slow"
    assert "Try tol=1e-12" in finding.message
    cured = run.branch(tol=1e-12, max_iter=10_000)
    assert cured.finish().mixture.weights[0] == pytest.approx(0.360, abs=1e-3)
    assert cured.diagnose() == []
