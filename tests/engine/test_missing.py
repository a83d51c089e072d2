import pickle

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.optimize import minimize
from scipy.special import logsumexp

from lambda_em import LambdaEM, Mixture
from lambda_em.exceptions import InputError
from lambda_em.families import Bernoulli
from tests.support import (
    KINDS,
    MODELS,
    VonMises,
    assert_close,
    clusters,
    degenerate,
    same_partition,
)

ABLE = [model for model in MODELS if model[0] != "multinomial"]
WORKED = np.array([[1, 2], [2, 3], [3, 5], [4, 4], [5, np.nan], [6, np.nan]])


def model(k=2, **params):
    return LambdaEM(k, **{"missing": "marginalize", "random_state": 0, **params})


def gapped(X, share=0.25, seed=0):
    return np.where(np.random.default_rng(seed).random(X.shape) < share, np.nan, X)


def scipy_scores(mixture, X):
    def log_p(j, x, seen):
        mean, name = mixture.means[j, seen], mixture.family.name
        if name == "gaussian":
            covariance = mixture.covariances[j][np.ix_(seen, seen)]
            return stats.multivariate_normal(mean, covariance).logpdf(x) if len(x) else 0
        if name == "gamma":
            return stats.gamma(a := mixture.shapes[j, seen], scale=mean / a).logpdf(x).sum()
        if name == "exponential":
            return stats.expon(scale=mean).logpdf(x).sum()
        if name == "categorical":
            chances = iter(mixture.probabilities[j])
            tables = [{level: next(chances) for level in own} for own in mixture.family.levels]
            return np.log(
                [tables[c][level] for c, level in zip(np.flatnonzero(seen), x, strict=True)]
            ).sum()
        if name == "binomial":
            return stats.binom(40, mean / 40).logpmf(x).sum()
        return getattr(stats, name)(mean).logpmf(x).sum()

    components = range(len(mixture.weights))
    rows = [[log_p(j, x[~np.isnan(x)], ~np.isnan(x)) for j in components] for x in X]
    return np.log(mixture.weights) + rows


@pytest.mark.parametrize(("family", "kind"), ABLE)
def test_densities_are_scipys_marginals(family, kind):
    X = gapped(clusters(family, n=60, d=6)[0], 0.45)
    X[0] = np.nan
    with degenerate():
        fitted = model(family=family, covariance_type=kind, max_iter=2).fit(X)
    scores = scipy_scores(fitted.mixture_, X)
    totals = logsumexp(scores, axis=1)
    assert_allclose(fitted.score_samples(X), totals, 1e-9, 1e-9)
    assert_allclose(fitted.predict_proba(X), np.exp(scores - totals[:, None]), atol=1e-9)
    assert fitted.score(X) == pytest.approx(totals[~np.isnan(X).all(axis=1)].mean())


@pytest.mark.parametrize("kind", ["full", "diag"])
def test_tight_and_distant_clusters_keep_their_digits(kind):
    X, z = clusters(n=200, d=3)
    near, far = gapped(X + 50 * z[:, None]), gapped(X + 1e7 * z[:, None])
    params = {"covariance_type": kind, "min_variance": 1e-6, "tol": 1e-13}
    a, b = (model(**params).fit(rows) for rows in (near, far))
    assert_allclose(np.sort(a.covariances_, axis=0), np.sort(b.covariances_, axis=0), atol=1e-6)


def test_the_worked_example():
    fitted = model(1, tol=1e-15, max_iter=5000).fit(WORKED)
    assert_allclose(fitted.means_, [[3.5, 4.3]], atol=1e-6)
    assert_allclose(fitted.covariances_, [[[2.916667, 2.333333], [2.333333, 2.316667]]], atol=1e-5)
    assert_allclose(fitted.impute(WORKED)[4:], [[5, 5.5], [6, 6.3]], atol=1e-5)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_the_fit_is_where_direct_maximisation_ends(kind):
    rng = np.random.default_rng(0)
    X = gapped(
        rng.normal(size=(150, 3)) @ rng.normal(size=(3, 3)) + np.arange(150)[:, None] % 2 * 6
    )
    fitted = model(covariance_type=kind, tol=1e-13, accelerate=True).fit(X)

    def mixture(theta):
        roots = np.tril(theta[7:].reshape(2, 3, 3))
        full = roots @ roots.mT + 1e-9 * np.eye(3)
        diagonal = theta[7:13].reshape(2, 3) ** 2
        shapes = {"full": full, "tied": full[0], "diag": diagonal, "spherical": diagonal[:, 0]}
        weight = 1 / (1 + np.exp(-theta[0]))
        means = theta[1:7].reshape(2, 3)
        return Mixture([weight, 1 - weight], means, shapes[kind], covariance_type=kind)

    first = np.r_[0, fitted.start_.means.ravel(), (1 + np.array([np.eye(3)] * 2)).ravel()]
    direct = minimize(lambda theta: -mixture(theta).score(X), first, tol=1e-7)
    assert -direct.fun == pytest.approx(fitted.score(X), abs=1e-7)
    assert_close(mixture(direct.x), fitted.mixture_, atol=2e-3)


@given(
    st.sampled_from([*ABLE, (Bernoulli(0.5), "full")]),
    st.sampled_from([0, 0.5, 1, 1.3]),
    st.floats(0.05, 0.6),
    st.integers(0, 10**6),
    st.booleans(),
)
def test_g_and_b_climb_with_random_gaps(kinds, lam, share, seed, weighted):
    family, kind = kinds
    source = "bernoulli" if family == "categorical" else getattr(family, "name", family)
    X = gapped(clusters(source, n=50, d=2 + seed % 4, seed=seed)[0], share, seed)
    weights = np.random.default_rng(seed).uniform(0.1, 3, 50) if weighted else None
    params = {"family": family, "covariance_type": kind, "lam": lam, "min_variance": 1e-3}
    with degenerate():
        run = model(3, init_params="random", max_iter=6, tol=0, **params).start(X, weights)
    run.finish()
    assert np.diff([step.free_energy for step in run[1:]]).min() > -1e-8
    assert np.diff([step.bound for step in run[::3]]).min() > -1e-8
    assert all(step.free_energy <= step.bound + 1e-8 for step in run[1:])
    assert run[-1].log_likelihood == pytest.approx(run[-1].mixture.score(X, weights))


@pytest.mark.parametrize(("family", "kind"), ABLE)
def test_weights_empty_rows_and_dask_change_nothing(family, kind):
    X = gapped(clusters(family, d=5)[0], 0.2)
    weights, params = 1 + np.arange(len(X)) % 3, {"family": family, "covariance_type": kind}
    fitted = model(lam=1.1, **params).fit(X, sample_weight=weights)
    again = model(lam=1.1, init_params=fitted.start_, **params)
    padded = np.r_[X.repeat(weights, axis=0), np.full((7, 5), np.nan)]
    for rows in (padded, da.from_array(padded, chunks=100)):
        assert_close(again.fit(rows).mixture_, fitted.mixture_, 1e-7, 1e-9)
        assert again.bic(rows) == pytest.approx(fitted.bic(X, weights))
        assert_allclose(np.asarray(again.impute(rows))[0], fitted.impute(X)[0])
    assert again.start(padded).sample_weight is None


def test_search_acceleration_diagnosis_and_storage():
    X, z = clusters(n=400, d=4, k=4)
    X, poor = gapped(X, 0.15), np.array([X[0], X[4], (X[1] + X[2]) / 2, X[3]])
    run = model(4, means_init=poor, accelerate=True).start(X)
    run = pickle.loads(pickle.dumps(run))
    run.finish()
    assert run.diagnose(search=True)[-1].kind == "local_optimum"
    assert same_partition(model(4, means_init=poor, search=True).fit_predict(X), z)


def test_a_cluster_that_never_has_a_column_is_still_found():
    X, z = clusters(n=300, d=3, k=3)
    X[z == 0, 2] = np.nan
    assert same_partition(model(3, covariance_type="diag").fit_predict(X), z)


def test_a_collapse_among_gaps_has_its_cause():
    X = gapped(clusters(n=200, d=3)[0], 0.1)
    X[1::2, 2] *= 0
    run = model(covariance_type="diag").start(X)
    run.finish()
    (finding,) = run.diagnose()
    assert "share one value (0) in column 2" in finding.message
    assert run.cures(finding)


def test_impute_gives_back_the_kind_of_table():
    frame = pd.DataFrame(WORKED, columns=["a", "b"], index=list("uvwxyz")).astype({"a": int})
    fitted = model(1).fit(frame)
    filled = fitted.impute(frame)
    assert (list(filled.index), filled["a"].dtype, frame["b"].isna().sum()) == ([*"uvwxyz"], int, 2)
    assert_array_equal(filled[:4], frame[:4])
    other = fitted.impute(pl.DataFrame({"a": WORKED[:, 0], "b": [2, 3, 5, 4, None, None]}))
    assert isinstance(other, pl.DataFrame)
    assert_allclose(other.to_numpy(), filled)


def test_refusals():
    with pytest.raises(InputError, match="missing='marginalize'"):
        LambdaEM().fit(WORKED)
    with pytest.raises(InputError, match="nothing observed in column 'c'"):
        model().fit(pd.DataFrame({"a": [1, 2, 3], "c": np.nan}))
    with pytest.raises(InputError, match="poisson family cannot produce, such as -2"):
        model(family="poisson").fit(WORKED * [1, -1])
    for family in ("multinomial", VonMises()):
        with pytest.raises(InputError, match="cannot do missing='marginalize'"):
            model(family=family).fit(WORKED)


def test_a_component_with_one_observed_value_in_a_column_is_told_so():
    X = clusters(n=200)[0]
    X[2::2, 1] = np.nan
    run = model(covariance_type="diag", accelerate=True).start(X)
    run.finish()
    assert "Only one of its rows is observed in column 1" in run.diagnose()[0].message
