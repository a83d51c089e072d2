"""The three phases and the three curves, against worked numbers and plain formulas."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp, softmax, xlogy
from scipy.stats import multivariate_normal
from sklearn.cluster import KMeans

from lambda_em import LambdaEM
from tests.support import IRIS, KINDS, clusters, degenerate


def run_of(points, weights, means, variances, lam):
    model = LambdaEM(2, lam=lam, weights_init=weights, means_init=means, covariances_init=variances)
    return model.start(points)


def curves(step):
    return step.free_energy, step.bound, step.log_likelihood


def test_the_bound_can_fall_between_w_and_m():
    run = run_of([0, 4, 5, 6, 7, 8], [0.9, 0.1], [0, 6], [2, 2], lam=1)
    expected = [
        (-3.55297871, -3.55297871, -3.55297871),
        (-2.26783975, -2.13968940, -2.13968940),
        (-2.19286202, -2.17968999, -2.17968999),
    ]
    assert_allclose([curves(run.step()) for _ in "EWM"], expected, rtol=0, atol=5e-9)


def test_the_likelihood_can_fall_below_lambda_one():
    run = run_of([0, 1, 5, 6, 7, 9], [0.8, 0.2], [4, 7], [9, 2], lam=0.5)
    expected = [
        (-2.72303518, -2.72303518, -2.53165192),
        (-2.72137957, -2.71894919, -2.53715977),
        (-2.70768472, -2.69987852, -2.53327158),
    ]
    assert_allclose([curves(run.step()) for _ in "EWM"], expected, rtol=0, atol=5e-9)
    assert not run.diagnose()


def test_three_points_by_hand():
    run = run_of([1, 2, 3], [0.5, 0.5], [1, 3], [1, 1], lam=1)
    for _ in range(9):
        run.step()
    totals = [3 * step.log_likelihood for step in run.history[::3]]
    assert_allclose(totals, [-4.3893, -3.5492, -3.4868, -3.4183], rtol=0, atol=5e-5)


def log_joint(mixture, X):
    pairs = zip(mixture.means, mixture.covariances, strict=True)
    return np.log(mixture.weights) + np.array([multivariate_normal(*p).logpdf(X) for p in pairs]).T


@pytest.mark.parametrize("lam", [0.3, 1, 2.5])
@pytest.mark.parametrize("kind", KINDS)
def test_an_iteration_follows_the_plain_formulas(kind, lam):
    w = np.random.default_rng(0).random(len(IRIS))
    v = w / w.sum()
    run = LambdaEM(3, lam=lam, covariance_type=kind, random_state=0).start(IRIS, w)
    start, e, reweighed, m = run.history[0], run.step(), run.step(), run.step()
    q = softmax(log_joint(start.mixture, IRIS) / lam, axis=1)

    assert e.mixture == start.mixture
    assert start.free_energy is None
    assert_array_equal(reweighed.mixture.means, start.mixture.means)
    assert_array_equal(reweighed.mixture.weights, m.mixture.weights)
    assert_allclose(m.mixture.weights, v @ q)
    assert_allclose(m.mixture.means, [np.average(IRIS, axis=0, weights=v * c) for c in q.T])
    full = np.array([np.cov(IRIS.T, aweights=v * c, bias=True) for c in q.T])
    expected = {
        "full": full,
        "tied": [np.average(full, axis=0, weights=v @ q)] * 3,
        "diag": full * np.eye(4),
        "spherical": [np.trace(c) / 4 * np.eye(4) for c in full],
    }
    assert_allclose(m.mixture.covariances, expected[kind], rtol=1e-9)
    for index, step in enumerate(run.history[1:], 1):
        a = log_joint(step.mixture, IRIS)
        G = v @ (q * a - lam * xlogy(q, q)).sum(axis=1)
        B, L = lam * v @ logsumexp(a / lam, axis=1), v @ logsumexp(a, axis=1)
        assert_allclose(curves(step), (G, B, L), rtol=1e-11)
        assert_allclose(run.memberships(index), q, atol=1e-11)


@pytest.mark.parametrize("lam", [0.5, 2])
def test_the_bound_is_off_the_likelihood_by_a_renyi_entropy(lam):
    step = LambdaEM(3, lam=lam, random_state=0).start(IRIS).step()
    renyi = np.log((step.mixture.predict_proba(IRIS) ** (1 / lam)).sum(axis=1)) / (1 - 1 / lam)
    assert step.bound - step.log_likelihood == pytest.approx((lam - 1) * renyi.mean())


def test_lambda_zero_is_k_means_only_with_fixed_weights_and_covariances():
    centres = IRIS[[0, 60, 120]]
    kmeans = KMeans(3, init=centres, n_init=1, tol=0).fit(IRIS)
    model = LambdaEM(3, lam=0, means_init=centres, covariances_init=[np.eye(4)] * 3, tol=1e-12)
    assert (model.fit_predict(IRIS) != kmeans.labels_).sum() == 21
    model.set_params(fixed=("weights", "covariances"))
    assert_array_equal(model.fit_predict(IRIS), kmeans.labels_)
    assert_allclose(model.means_, kmeans.cluster_centers_)


def test_a_tie_at_lambda_zero_goes_to_the_lowest_index():
    run = run_of([0.1, 0.2, 0.3], [0.5, 0.5], [0.3, 0.1], [1, 1], lam=0)
    assert_array_equal(run.memberships(), [[0, 1], [1, 0], [1, 0]])


def test_a_large_lambda_makes_every_component_the_single_fit():
    model = LambdaEM(3, lam=50, tol=1e-13, random_state=0).fit(IRIS)
    assert_allclose(model.weights_, 1 / 3, atol=1e-6)
    assert_allclose(model.means_, [IRIS.mean(axis=0)] * 3, atol=1e-6)
    assert_allclose(model.covariances_, [np.cov(IRIS.T, bias=True)] * 3, atol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_an_emptied_component_keeps_its_place_and_parameters(kind):
    X, _ = clusters()
    means = [[0, 8], [500, 500], [8, 0]]
    run = LambdaEM(3, lam=0, covariance_type=kind, means_init=means).start(X)
    last = run.finish().mixture
    (event,) = (event for step in run.history for event in step.events)
    assert (event.kind, event.iteration, event.phase, event.component) == ("emptied", 1, "W", 1)
    assert_array_equal(last.weights, [0.5, 0, 0.5])
    assert_array_equal(last.means[1], means[1])
    source = last.covariances[0] if kind == "tied" else run.history[0].mixture.covariances[1]
    assert_array_equal(last.covariances[1], source)
    assert not run.memberships()[:, 1].any()


def test_the_floor_clips_eigenvalues_where_reg_covar_adds_to_them():
    values = np.linalg.eigvalsh(np.cov(IRIS.T, bias=True))
    with degenerate():
        clipped = LambdaEM(min_variance=0.1).fit(IRIS)
        added = LambdaEM(reg_covar=0.1).fit(IRIS)
    assert_allclose(np.linalg.eigvalsh(clipped.covariances_[0]), np.maximum(values, 0.1))
    assert_allclose(np.linalg.eigvalsh(added.covariances_[0]), values + 0.1)
    assert [event.kind for event in clipped.events_] == ["floored"]


def test_clipping_never_lowers_the_free_energy_but_adding_does():
    def falls(seed, **floor):
        X = np.random.default_rng(seed).normal(size=(60, 2)) * [1, 0.3]
        run = LambdaEM(3, max_iter=15, random_state=seed, **floor).start(X)
        run.finish()
        return any(b.free_energy < a.free_energy - 1e-12 for a, b in pairwise(run.history[1:]))

    assert not any(falls(seed, min_variance=0.05) for seed in range(10))
    assert any(falls(seed, reg_covar=0.05) for seed in range(10))


def test_a_start_below_the_floor_is_raised_to_it():
    model = LambdaEM(2, means_init=[0, 1], covariances_init=[1e-9, 2], min_variance=0.5)
    assert_allclose(model.start([0, 1, 2]).history[0].mixture.covariances.ravel(), [0.5, 2])


def test_the_run_ends_with_the_iteration_whose_gain_is_below_tol():
    gains = np.diff(LambdaEM(3, tol=1e-4, random_state=0).fit(IRIS).lower_bounds_)
    assert gains[-1] < 1e-4 <= gains[:-1].min()
    assert LambdaEM(tol=0, max_iter=7).fit(IRIS).n_iter_ == 7
