"""Standard errors and intervals, against Hessians, published numbers and simulation."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp
from sklearn.exceptions import NotFittedError

from lambda_em import LambdaEM
from lambda_em._diagnosis.uncertainty import assessment, bootstrap
from lambda_em.exceptions import InputError
from tests.convergence import simulation
from tests.convergence.fits import (
    EXACT,
    NOTICES,
    faithful,
    hessian_errors,
    never_together,
    three_classes,
    twins_of,
)
from tests.families import own
from tests.models.cases import CASES, SOME, blobs, some_of, with_gaps
from tests.support import MODELS, clusters, degenerate

X, Z = blobs(300, 2, apart=2.5)


def fitted(X, k=2, sample_weight=None, known=None, **params):
    with degenerate():
        model = LambdaEM(k, **{"random_state": 0, **EXACT, **params})
        return model.fit(X, sample_weight=sample_weight, known=known)


@pytest.fixture
def few_fits(monkeypatch):
    for module in (assessment, bootstrap):
        monkeypatch.setattr(module, "N_FITS", 40)


def test_the_errors_of_the_worked_examples():
    model = LambdaEM(**NOTICES.params | EXACT).fit(NOTICES.X, sample_weight=NOTICES.sample_weight)
    table = model.summary(NOTICES.X, NOTICES.sample_weight)
    assert list(table) == ["estimate", "se", "low", "high"]
    assert table.attrs["method"] == "observed information"
    np.testing.assert_allclose(table.estimate, [0.3599, 1.2561, 0.6401, 2.6634], atol=5e-5)
    np.testing.assert_allclose(table.se, [0.1947, 0.3500, 0.1947, 0.2505], atol=5e-5)

    model = fitted(faithful())
    se, (short, long) = model.summary(faithful()).se, model.means_[:, 0].argsort()
    assert se[long, "weight", ""] == pytest.approx(0.0291, abs=5e-5)
    np.testing.assert_allclose(se[long, "mean"], [0.0314, 0.456], rtol=2e-3)
    np.testing.assert_allclose(se[short, "mean"], [0.0271, 0.592], rtol=2e-3)
    assert list(se[short, "mean"].index) == ["eruptions", "waiting"]


def total(first_weight, *log_p):
    return logsumexp(np.log([first_weight, 1 - first_weight]) + np.transpose(log_p), axis=1).sum()


def normal(X, mean, covariance):
    """The log density of each row's observed cells, in two columns."""
    both = stats.multivariate_normal(mean, covariance).logpdf(np.nan_to_num(X))
    alone = np.nansum(stats.norm.logpdf(X, mean, np.sqrt(np.diag(covariance))), axis=1)
    return np.where(np.isnan(X).any(axis=1), alone, both)


def matrix(xx, yy, xy):
    return np.array([[xx, xy], [xy, yy]])


def of_gaussians(X, v):
    return total(v[0], normal(X, v[1:3], matrix(*v[3:6])), normal(X, v[6:8], matrix(*v[8:11])))


def of_tied(X, v):
    return total(v[0], *(normal(X, mean, matrix(*v[3:6])) for mean in (v[1:3], v[6:8])))


def of_equal_volumes(X, v):
    """The second variance of the second component follows from the common determinant."""
    yy = (v[3] * v[4] - v[5] ** 2 + v[9] ** 2) / v[8]
    return of_gaussians(X, [*v[:9], yy, v[9]])


def of_students(X, v):
    laws = (stats.multivariate_t(p[:2], matrix(*p[2:5]), p[5]) for p in (v[1:7], v[7:]))
    return total(v[0], *(law.logpdf(X) for law in laws))


def of_counts(X, v):
    laws = (stats.nbinom(1 / a, 1 / (1 + a * mean)) for mean, a in (v[1:3], v[3:]))
    return total(v[0], *(law.logpmf(X[:, 0]) for law in laws))


def of_lines(X, v):
    laws = (stats.norm(a + b * X[:, 0], variance**0.5) for a, b, variance in (v[1:4], v[4:]))
    return total(v[0], *(law.logpdf(X[:, 1]) for law in laws))


def of_labelled(X, v):
    known = some_of(Z)
    scores = np.log([v[0], 1 - v[0]]) + np.transpose(
        [normal(X, v[1:3], matrix(*v[3:6])), normal(X, v[6:8], matrix(*v[8:11]))]
    )
    return of_gaussians(X[known < 0], v) + scores[known >= 0, known[known >= 0]].sum()


_rng = np.random.default_rng(0)
COUNTS = _rng.poisson(np.where(np.arange(900) % 2, 40, 5) * _rng.gamma(5, 0.2, 900))[:, None]
#: The data, the arguments, the log-likelihood, and the rows of the table that are not free.
HESSIANS = {
    "full": (X, {}, of_gaussians, [6]),
    "gaps": (with_gaps(X), {"missing": "marginalize"}, of_gaussians, [6]),
    "known": (X, {"known": some_of(Z)}, of_labelled, [6]),
    "tied": (X, {"covariance_type": "tied"}, of_tied, [6, 9, 10, 11]),
    "EVV": (X, {"covariance_type": "EVV"}, of_equal_volumes, [6, 10]),
    "student": (blobs(400, 2, df=3)[0], {"family": "student"}, of_students, [7]),
    "counts": (COUNTS, {"family": "negative_binomial"}, of_counts, [3]),
    "own": (own.on_lines(lines=((1, 2), (8, -1))), {"family": own.Lines()}, of_lines, [4]),
}


@pytest.mark.parametrize("name", HESSIANS)
def test_the_errors_are_those_of_the_hessian(name):
    X, params, log_likelihood, bound = HESSIANS[name]
    table = fitted(X, **params).summary(X)
    free = table.drop(table.index[bound])
    assert table.attrs["method"] == "observed information"
    expected = hessian_errors(lambda v: log_likelihood(X, v), free.estimate)
    np.testing.assert_allclose(free.se, expected, rtol=2e-3)


def test_clusters_that_are_far_apart_have_the_errors_of_labelled_ones():
    X = clusters(n=900, d=4, k=3)[0]
    model = fitted(X, 3)
    se = model.summary(X).se.xs("mean", level="parameter")
    expected = np.sqrt(model.covariances_.diagonal(0, 1, 2) / 300)
    np.testing.assert_allclose(se, expected.ravel(), rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", simulation.TRUTHS)
def test_the_intervals_cover_the_truth_as_often_as_they_say(name):
    covered, _ = simulation.coverage(name, range(200))
    assert 0.92 <= covered.mean() <= 0.98
    assert covered.min() > 0.95 - 3.5 * (0.95 * 0.05 / 200) ** 0.5


def assert_sound(table):
    assert table.index.is_unique
    assert ((table.low <= table.estimate) & (table.estimate <= table.high)).all()
    kinds = table.index.get_level_values("parameter")
    chances = table[kinds.isin(["weight", "chance"])]
    assert ((chances.low >= 0) & (chances.high <= 1)).all()
    assert (
        table.low[kinds.isin(["variance", "variances", "rate", "shape", "dispersion"])] >= 0
    ).all()


@pytest.mark.parametrize(("family", "kind"), MODELS)
def test_every_family_has_a_table(family, kind, few_fits):
    X = clusters(family, n=60, d=5)[0]
    assert_sound(fitted(X, family=family, covariance_type=kind).summary(X))


@pytest.mark.slow
@pytest.mark.parametrize("name", SOME)
@pytest.mark.parametrize("lam", [1, 1.05])
def test_every_model_has_a_table_by_either_method(name, lam, few_fits):
    case = CASES[name]
    table = case.fit(lam=lam).summary(case.X)
    assert_sound(table)
    assert (table.se > 0).mean() > 0.9
    assert lam == 1 or table.attrs["method"] == "bootstrap"


def test_a_variance_of_a_users_family_stays_positive():
    X = own.on_lines(n=12, lines=((1, 2), (30, -1)))
    table = fitted(X, family=own.Lines(), init_params=np.arange(12) % 2).summary(X)
    assert (table.estimate < 1.96 * table.se).xs("variances", level="parameter").all()
    assert_sound(table)


def test_the_bootstrap_is_seeded_says_why_and_agrees_with_the_information(monkeypatch):
    X = blobs(1000, 2, apart=3)[0]
    model = fitted(X)
    exact = model.summary(X)
    monkeypatch.setattr(assessment, "MOST_PARAMETERS", 10)
    table = model.summary(X)
    assert table.attrs["method"] == "bootstrap"
    assert "bootstrap of 200 fits" in repr(table)
    assert "there are 11 parameters, which is more than 10" in table._repr_html_()
    np.testing.assert_allclose(table.se, exact.se, rtol=0.25)
    pd.testing.assert_frame_equal(table, model.summary(X))


@pytest.mark.parametrize(
    ("params", "why"),
    [
        ({"lam": 0}, "λ is not 1"),
        ({"regularizer": "quadratic"}, "regulariser is not the entropy"),
        ({"min_variance": 1.5}, "on the floor"),
        ({"reg_covar": 0.05}, "reg_covar"),
    ],
)
def test_it_bootstraps_where_the_information_is_not_valid(params, why, few_fits):
    X = clusters(n=200)[0]
    table = fitted(X, **params).summary(X)
    assert why in repr(table)
    np.testing.assert_allclose(table.se.xs("mean", level="parameter"), 0.1, rtol=0.4)


def test_the_bootstrap_keeps_the_components_matched(monkeypatch, few_fits):
    X = clusters(n=200)[0]
    model, fit = fitted(X, lam=1.1), bootstrap.Bootstrap._fit
    expected = model.summary(X)

    def from_swapped_start(self, problem):
        self._start = self._matched(self._start) if self.n_tried % 2 else swapped
        return fit(self, problem)

    swapped = fitted(X, init_params=1 - model.predict(X), max_iter=0).mixture_
    monkeypatch.setattr(bootstrap.Bootstrap, "_fit", from_swapped_start)
    np.testing.assert_allclose(model.summary(X).se, expected.se, rtol=1e-2)


def test_a_chance_of_0_gets_an_interval_with_a_width(few_fits):
    X, z = clusters("bernoulli", n=200, d=8)
    X[z == 0, 1] = 0
    table = fitted(X, family="bernoulli", init_params=z).summary(X)
    assert "edge of its range" in repr(table)
    exact = stats.binomtest(0, 100).proportion_ci().high
    np.testing.assert_allclose(table.loc[(0, "chance", "x1")], [0, 0, 0, exact], atol=2e-3)


@pytest.mark.parametrize("params", [{}, {"lam": 1.05}, {"min_variance": 1}])
def test_only_an_unidentified_parameter_gets_no_interval(params, few_fits):
    X = never_together(clusters(n=300, d=3)[0])
    table = fitted(X, missing="marginalize", accelerate=False, **params).summary(X)
    unknown = table[table.isna().any(axis=1)]
    assert list(unknown.index) == [(j, "covariance", "x0, x1") for j in range(2)]
    assert unknown.drop(columns="estimate").isna().all(axis=None)
    assert "cannot pin down" in repr(table)


def test_three_classes_on_four_columns_get_no_intervals():
    X = three_classes()
    assert fitted(X, 3, family="bernoulli").summary(X).low.isna().all()


def test_a_noise_weight_of_0_gets_an_interval_with_a_width(few_fits):
    table = fitted(faithful(), noise=True).summary(faithful())
    assert table.estimate.iloc[-1] < 1e-6 < 3 / 272 < table.high.iloc[-1]
    assert "The box of the noise is taken as known" in repr(table)


def test_equal_components_and_a_fit_that_is_far_from_its_optimum_get_no_intervals():
    for params, why in (
        ({"lam": 5}, "Components 0 and 1 are equal"),
        ({"max_iter": 1, "init_params": "random_from_data"}, "far from the optimum"),
    ):
        table = fitted(faithful(), **params).summary(faithful())
        assert (table.attrs["method"], table.se.isna().all()) == ("none", True)
        assert why in repr(table)


def test_weights_that_are_shares_are_scaled_and_every_column_is_printed():
    model = fitted(faithful())
    table = model.summary(faithful(), np.full(272, 0.5))
    np.testing.assert_allclose(table, model.summary(faithful()), rtol=1e-4)
    assert "scaled to average 1" in repr(table)
    with pd.option_context("display.max_columns", 2):
        assert repr(table).split()[:4] == list(table)


def test_a_saddle_gets_no_intervals():
    table = fitted(X, **twins_of(X)).summary(X)
    assert table.se.isna().all()
    assert "saddle" in repr(table)


def test_what_is_fixed_has_no_error():
    table = fitted(X, fixed="weights").summary(X)
    assert (table.se == 0).tolist() == [kind == "weight" for _, kind, _ in table.index]
    table = fitted(X, fixed=["weights", "means", "covariances"]).summary(X)
    assert (table.low == table.high).all()


def test_weights_are_repeats():
    weights = np.random.default_rng(0).integers(0, 4, len(X))
    model = fitted(X, 2, weights)
    repeated = model.summary(np.repeat(X, weights, axis=0))
    np.testing.assert_allclose(model.summary(X, weights), repeated, rtol=1e-3)


def test_a_fit_that_stopped_short_keeps_its_estimates_and_says_so():
    model = LambdaEM(**NOTICES.params).fit(NOTICES.X, sample_weight=NOTICES.sample_weight)
    table = model.summary(NOTICES.X, NOTICES.sample_weight)
    assert table.estimate.iloc[0] == model.weights_[0]
    assert "standard errors from the optimum" in repr(table)


@pytest.mark.parametrize("lam", [1, 1.05])
def test_a_dask_array_gives_the_same_table(lam, few_fits):
    model = fitted(X, lam=lam)
    np.testing.assert_allclose(model.summary(da.from_array(X, 100)), model.summary(X), atol=1e-3)


def test_names_stay_text_and_a_stored_table_is_a_plain_frame():
    frame = pd.DataFrame(X, columns=["<script>", "$a$"])
    table = fitted(frame).summary(frame)
    assert "<script>" not in table.round(2)._repr_html_()
    stored = pickle.loads(pickle.dumps(table))
    assert (type(stored), stored.attrs) == (pd.DataFrame, table.attrs)
    assert stored.equals(table)


def test_wrong_calls_are_refused():
    with pytest.raises(NotFittedError):
        LambdaEM(2).summary(X)
    with pytest.raises(InputError, match="300 rows with known labels, but X has 50"):
        pickle.loads(pickle.dumps(fitted(X, known=some_of(Z)))).summary(X[:50])
