import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.decomposition import PCA
from sklearn.mixture import GaussianMixture

from lambda_em import LambdaEM, Mixture
from lambda_em._data.reading import read_data
from lambda_em._data.sampling import take_sample
from lambda_em.families import Gaussian
from tests.support import IRIS, KINDS, MODELS, STARTS, clusters, same_partition


def start_of(X, k=3, **params):
    return LambdaEM(k, **params).start(X).history[0].mixture


@pytest.mark.parametrize("init", STARTS)
@pytest.mark.parametrize(("family", "kind"), MODELS)
def test_every_start_is_seeded_and_leads_uphill(family, kind, init):
    X, _ = clusters(family, d=6)
    params = {"family": family, "covariance_type": kind, "init_params": init}
    assert start_of(X, random_state=0, **params) == start_of(X, random_state=0, **params)
    model = LambdaEM(2, random_state=0, tol=0, max_iter=5, **params).fit(X)
    assert model.start_.weights.min() > 0
    assert model.score(X) >= model.start_.score(X) - 1e-12
    assert not np.array_equal(*model.means_)


@pytest.mark.parametrize("init", ["k-means++", "random_from_data"])
def test_seeded_starts_sit_on_distinct_rows(init):
    means = start_of(IRIS, init_params=init, random_state=0).means
    assert len({tuple(row) for row in means} & {tuple(row) for row in IRIS}) == 3


@pytest.mark.parametrize("init", STARTS)
def test_another_seed_gives_another_start(init):
    a, b = (start_of(IRIS, 6, init_params=init, random_state=seed) for seed in (0, 1))
    assert a != b


@pytest.mark.parametrize("make", [np.random.RandomState, np.random.default_rng])
def test_generators_are_seeds_too(make):
    a, b = (start_of(IRIS, init_params="random", random_state=make(0)) for _ in "ab")
    assert a == b


@pytest.mark.parametrize("kind", KINDS)
def test_given_starts_are_used_as_they_are(kind):
    fit = LambdaEM(3, covariance_type=kind, random_state=0).fit(IRIS)
    given = {"covariance_type": kind, "weights_init": fit.weights_, "means_init": fit.means_}
    assert start_of(IRIS, covariances_init=fit.covariances_, **given) == fit.mixture_
    assert start_of(IRIS, covariance_type=kind, init_params=fit.mixture_) == fit.mixture_
    inverted = start_of(IRIS, precisions_init=fit.precisions_, **given)
    assert_allclose(inverted.covariances, fit.mixture_.covariances)
    assert_array_equal(start_of(IRIS, weights_init=[0.2, 0.3, 0.5]).weights, [0.2, 0.3, 0.5])


@pytest.mark.parametrize("init", ["kmeans", "k-means++"])
@pytest.mark.parametrize("family", ["gaussian", "exponential", "gamma"])
def test_ties_between_distances_fall_the_same_way_in_any_units(family, init):
    X = np.array([[1.0, 1], [1, 2], [2, 1], [2, 2], [4, 4], [4, 8], [8, 4], [8, 8]])
    for seed in range(8):
        params = {"family": family, "init_params": init, "random_state": seed}
        assert_allclose(
            start_of(X * [0.1, 3e6], **params).means, start_of(X, **params).means * [0.1, 3e6]
        )


def test_a_start_from_a_sample_finds_a_lone_far_row():
    X, z = clusters(n=70_000)
    X[12_345], z[12_345] = 1e6, 2
    assert same_partition(start_of(X, random_state=0).predict_proba(X).argmax(axis=1), z)


def test_a_rarely_used_column_is_not_taken_for_a_constant_one():
    X = np.eye(2_100, 2_000)  # more rows than the sample takes
    assert not take_sample(read_data(X, Gaussian())).constant.any()


@pytest.mark.parametrize("seed", range(10))
def test_the_default_start_finds_clusters_among_principal_components(seed):
    rng, z = np.random.default_rng(0), np.arange(300) % 4
    X = PCA(20, svd_solver="full").fit_transform(
        rng.normal(size=(4, 200))[z] + rng.normal(size=(300, 200))
    )
    assert same_partition(LambdaEM(4, random_state=seed).fit_predict(X), z)


def test_the_default_start_gives_a_skewed_tail_no_cluster_of_its_own():
    rng, z = np.random.default_rng(0), np.repeat([0, 1, 2], [150, 35, 30])
    X = rng.normal(np.array([[0, 0], [4, 3], [-4, -3]])[z])
    X = np.c_[X, rng.lognormal(np.array([0, 0, 2.5])[z], np.array([0.3, 0.3, 1.1])[z])]
    peer = GaussianMixture(3, tol=1e-6, max_iter=1000, n_init=5, random_state=0).fit(X).score(X)
    for seed in range(10):
        assert LambdaEM(3, random_state=seed).fit(X).score(X) > peer - 0.5 / len(X)


def test_gamma_components_of_very_unlike_shapes_are_found_and_the_starts_differ():
    shapes, means = np.repeat([[0.2, 5, 30], [3, 30, 300]], 400, axis=1)
    X = np.random.default_rng(0).gamma(shapes, means / shapes)[:, None]
    truth = Mixture(
        [1 / 3] * 3, family="gamma", means=[[3], [30], [300]], shapes=[[0.2], [5], [30]]
    )
    best = LambdaEM(3, family="gamma", init_params=truth).fit(X).score(X)
    for seed in range(4):
        assert LambdaEM(3, family="gamma", random_state=seed).fit(X).score(X) > best - 0.5 / len(X)
    starts = LambdaEM(3, family="gamma", n_init=4, random_state=0).fit(X).starts_
    assert len({tuple(np.sort(each.start.means[:, 0])) for each in starts}) == 4
