import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from lambda_em import LambdaEM, Mixture, families
from lambda_em.exceptions import InputError
from lambda_em.families import Categorical
from lambda_em.families._lookup import BUILT_IN, as_family
from tests.models.cases import CASES
from tests.support import BINOMIAL, FAMILIES, MODELS, assert_invariants, clusters, same_partition

DENSITIES = {
    "gaussian": lambda m, j, X: stats.multivariate_normal(m.means[j], m.covariances[j]).logpdf(X),
    "poisson": lambda m, j, X: stats.poisson.logpmf(X, m.means[j]).sum(axis=1),
    "bernoulli": lambda m, j, X: stats.bernoulli.logpmf(X, m.means[j]).sum(axis=1),
    BINOMIAL: lambda m, j, X: stats.binom.logpmf(X, 40, m.means[j] / 40).sum(axis=1),
    "multinomial": lambda m, j, X: stats.multinomial.logpmf(
        X, X.sum(axis=1), m.means[j] / m.means[j].sum()
    ),
    "exponential": lambda m, j, X: stats.expon.logpdf(X, scale=m.means[j]).sum(axis=1),
    "gamma": lambda m, j, X: stats.gamma.logpdf(X, m.shapes[j], scale=m.means[j] / m.shapes[j]).sum(
        axis=1
    ),
    "categorical": lambda m, j, X: sum(
        stats.rv_discrete(values=([1, 2, 4], chances)).logpmf(column)
        for chances, column in zip(m.probabilities[j].reshape(-1, 3), X.T, strict=True)
    ),
}


def test_the_lists_of_models_leave_out_no_family():
    abstract = {"Family", "ExponentialFamily"}
    exported = {getattr(families, name) for name in set(families.__all__) - abstract}
    assert {family for family, _ in MODELS} == set(FAMILIES)
    cases = {case.params.get("family") for name, case in CASES.items() if name != "all at once"}
    assert set(FAMILIES) | cases >= set(BUILT_IN)
    assert {type(as_family(family)) for family in {*FAMILIES, *cases} - {None}} == exported


def fitted(family, kind="full", **params):
    X, z = clusters(family, n=200, d=10 if family in ("bernoulli", "categorical") else 4)
    return LambdaEM(2, family=family, covariance_type=kind, random_state=0, **params).fit(X), X, z


@pytest.mark.parametrize("lam", [0, 0.6, 1, 3])
@pytest.mark.parametrize("regularizer", ["entropy", "quadratic"])
@pytest.mark.parametrize(("family", "kind"), MODELS)
def test_the_invariants_hold(family, kind, regularizer, lam):
    params = {"family": family, "covariance_type": kind, "regularizer": regularizer, "lam": lam}
    model = LambdaEM(3, init_params="random_from_data", max_iter=5, random_state=0, **params)
    run = model.start(clusters(family, d=3)[0])
    run.finish()
    assert_invariants(run, entropy=regularizer == "entropy")


@pytest.mark.parametrize(("family", "kind"), MODELS)
def test_densities_match_scipy_and_clusters_are_found(family, kind):
    model, X, z = fitted(family, kind)
    joint = [np.log(model.weights_[j]) + DENSITIES[family](model.mixture_, j, X) for j in (0, 1)]
    assert_allclose(model.score_samples(X), np.logaddexp(*joint), rtol=1e-11)
    assert model.score(X) == pytest.approx(np.logaddexp(*joint).mean(), rel=1e-11)
    clear = model.predict_proba(X).max(axis=1) > 0.999
    assert clear.mean() > 0.8
    assert same_partition(model.predict(X)[clear], z[clear])


@pytest.mark.parametrize("family", FAMILIES)
def test_means_are_means_of_x(family):
    X, _ = clusters(family)
    assert_allclose(LambdaEM(family=family).fit(X).means_, [X.mean(axis=0)])


@pytest.mark.parametrize("shape", [0.05, 1, 30, 1e4])
def test_the_gamma_shape_is_the_maximum_likelihood_one(shape):
    x = np.random.default_rng(0).gamma(shape, 3, 300)
    mixture = LambdaEM(family="gamma").fit(x[:, None]).mixture_
    assert mixture.shapes.item() == pytest.approx(stats.gamma.fit(x, floc=0)[0], rel=1e-8)


@pytest.mark.parametrize(
    ("parameters", "marginal"),
    [
        ({"means": [[1, 2]], "covariances": [[[4, 3], [3, 9]]]}, stats.norm(2, 3)),
        ({"family": "poisson", "means": [[1, 7]]}, stats.poisson(7)),
        ({"family": "bernoulli", "means": [[0.5, 0.2]]}, stats.bernoulli(0.2)),
        ({"family": "multinomial", "means": [[7, 3]]}, stats.binom(10, 0.3)),
        ({"family": "exponential", "means": [[1, 5]]}, stats.expon(scale=5)),
        ({"family": "gamma", "means": [[1, 6]], "shapes": [[1, 3]]}, stats.gamma(3, scale=2)),
        (
            {
                "family": Categorical(levels=[[0], [1, 2, 7]]),
                "means": [[0, 3.3]],
                "probabilities": [[1, 0.2, 0.5, 0.3]],
            },
            stats.rv_discrete(values=([1, 2, 7], [0.2, 0.5, 0.3])),
        ),
        ({"family": BINOMIAL, "means": [[1, 12]]}, stats.binom(40, 0.3)),
    ],
    ids=map(str, FAMILIES),
)
def test_samples_follow_the_distribution(parameters, marginal):
    n = 20_000
    x = Mixture([1], **parameters).sample(n, random_state=0)[0][:, 1]
    grid = marginal.ppf(np.linspace(0.05, 0.95, 19))
    # The Dvoretzky-Kiefer-Wolfowitz bound, exceeded once in a million draws.
    limit = np.sqrt(np.log(2e6) / (2 * n))
    assert np.abs((x[:, None] <= grid).mean(axis=0) - marginal.cdf(grid)).max() < limit


@pytest.mark.parametrize(("family", "kind"), MODELS)
def test_a_fitted_model_samples_each_component_in_its_share(family, kind):
    model, n = fitted(family, kind)[0], 20_000
    X, z = model.sample(n)
    assert abs(z.mean() - model.weights_[1]) < 5 * 0.5 / np.sqrt(n)
    for j, mean in enumerate(model.means_):
        if family == "multinomial":  # Every row has the same, whole, total.
            mean = mean * round(mean.sum()) / mean.sum()
        rows = X[z == j]
        assert (np.abs(rows.mean(axis=0) - mean) < 5 * stats.sem(rows)).all()


@pytest.mark.parametrize(
    ("family", "free", "with_fixed_means"),
    [
        ("gaussian", 29, 21),
        ("poisson", 9, 1),
        ("bernoulli", 21, 1),
        ("multinomial", 7, 1),
        ("exponential", 9, 1),
        ("gamma", 17, 9),
        ("categorical", 41, None),
    ],
)
def test_criteria_count_the_free_parameters(family, free, with_fixed_means):
    counts = [((), free), (("weights",), free - 1)]
    if with_fixed_means is not None:
        counts.append((("means",), with_fixed_means))
    for fixed, count in counts:
        model, X, _ = fitted(family, fixed=fixed)
        deviance = -2 * len(X) * model.score(X)
        assert model.aic(X) - deviance == pytest.approx(2 * count)
        assert model.bic(X) - deviance == pytest.approx(np.log(len(X)) * count)


@pytest.mark.parametrize(
    ("family", "value"),
    [
        ("poisson", -1),
        ("poisson", 1.5),
        ("bernoulli", 2),
        ("bernoulli", 0.5),
        ("multinomial", -1),
        ("multinomial", 0.5),
        ("exponential", -0.1),
        ("gamma", 0),
    ],
)
def test_values_outside_the_support_are_refused(family, value):
    model, X, _ = fitted(family)
    X[3, 1] = value
    for method in (model.fit, model.start, model.predict, model.score):
        with pytest.raises(InputError, match=rf"{family}.*{value}, in 1 row, in column 1.*support"):
            method(X)


def test_the_death_notices_reach_the_published_fit():
    X, days = np.arange(10)[:, None], [162, 267, 271, 185, 111, 61, 27, 8, 3, 1]
    model = LambdaEM(2, family="poisson", weights_init=[0.3, 0.7], means_init=[1, 2.5])
    model.set_params(tol=1e-15, max_iter=10_000).fit(X, sample_weight=days)
    assert_allclose(model.weights_, [0.3599, 0.6401], rtol=0, atol=1e-4)
    assert_allclose(model.means_.ravel(), [1.2561, 2.6634], rtol=0, atol=1e-4)
    assert model.score(X, sample_weight=days) * sum(days) == pytest.approx(-1989.946, abs=5e-4)


@pytest.mark.parametrize("family", [*FAMILIES, families.Bernoulli(pseudo_count=2)], ids=str)
def test_the_public_methods_of_a_built_in_family_make_the_same_iteration(family):
    X, _ = clusters("bernoulli" if isinstance(family, families.Bernoulli) else family, d=3)
    run = LambdaEM(2, family=family, init_params="random", max_iter=1, random_state=0).start(X)
    run.finish()
    family, old = run.settings.family, run[0].mixture
    assert_allclose(family.log_density(X, old._parameters), -run.cost(0) - np.log(old.weights))
    plan = run.memberships(1)
    new = family.maximize(family.statistics(X, plan, None), plan.sum(axis=0), None)
    for name, value in run[3].mixture._parameters.items():
        assert_allclose(new[name], value, rtol=1e-8)
    assert family.count_parameters(new) + 1 == run._problem.count_parameters(old)
    one = {name: value[0] for name, value in new.items()}
    assert family.sample_rows(one, 5, np.random.RandomState(0)).shape == (5, 3)
