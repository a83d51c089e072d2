"""Densities against SciPy's, and fits against direct maximisation and against mclust's."""

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.linalg import expm
from scipy.special import logsumexp, softmax
from sklearn.datasets import load_iris

from lambda_em import LambdaEM, Mixture
from lambda_em.families import Gaussian, NegativeBinomial, StudentT
from tests.models.cases import CASES, CODES, blobs, cluttered, counts, some_of, table, with_gaps
from tests.support import assert_close, degenerate

STRICT = {"tol": 1e-12, "accelerate": True, "max_iter": 3000, "random_state": 0}
#: Iris from its species, by mclust 6.0 at a tolerance of 1e-12: the total, and the parameters.
MCLUST = {
    "EII": (-401.802, 15),
    "VII": (-384.314, 17),
    "EEI": (-361.426, 18),
    "VEI": (-339.469, 20),
    "EVI": (-340.086, 24),
    "VVI": (-306.860, 26),
    "EEE": (-256.354, 24),
    "VEE": (-237.560, 26),
    "EVE": (-234.140, 30),
    "VVE": (-215.241, 32),
    "EEV": (-214.850, 36),
    "VEV": (-186.073, 38),
    "EVV": (-205.536, 42),
    "VVV": (-180.185, 44),
}


def total(model, X):
    return len(X) * model.score(X)


def assert_is_the_maximum(objective, theta, claimed):
    """The objective has the claimed value at the fit, and BFGS gains nothing from nearby."""
    assert objective(theta) == pytest.approx(claimed, abs=1e-7)
    nearby = theta + 0.03 * np.random.default_rng(0).normal(size=len(theta))
    assert objective(nearby) < claimed - 0.01
    best = -optimize.minimize(lambda t: -objective(t), nearby, options={"gtol": 1e-4}).fun
    assert best == pytest.approx(claimed, abs=1e-5)


def flat(*parts):
    return np.concatenate([np.ravel(part) for part in parts])


def roots(matrices):
    return np.linalg.cholesky(matrices)[:, *np.tril_indices(2)]


def matrices_from(entries):
    lower = np.zeros((2, 2, 2))
    lower[:, *np.tril_indices(2)] = entries.reshape(2, 3)
    return lower @ lower.mT


def by_pattern(distribution, X, mean, matrix, **more):
    """SciPy's log density of each row's observed cells."""
    log_p, seen = np.zeros(len(X)), ~np.isnan(X)
    for own in np.unique(seen[seen.any(axis=1)], axis=0):
        rows = (seen == own).all(axis=1)
        log_p[rows] = distribution(mean[own], matrix[own][:, own], **more).logpdf(X[rows][:, own])
    return log_p


def normal_scores(X, log_weights, means, matrices):
    each = (
        by_pattern(stats.multivariate_normal, X, *own) for own in zip(means, matrices, strict=True)
    )
    return np.array(list(each)) + log_weights[:, None]


@pytest.mark.parametrize("code", CODES)
def test_each_form_reaches_mclusts_total_on_iris_and_has_its_structure(code):
    X, species = load_iris(return_X_y=True)
    model = LambdaEM(3, covariance_type=code, init_params=species, tol=1e-10).fit(X)
    (theirs, n_parameters), ours = MCLUST[code], total(model, X)
    # For VVE, mclust stops at a fit that is no maximum.
    assert ours > theirs if code == "VVE" else ours == pytest.approx(theirs, abs=5e-4)
    assert model.bic(X) == pytest.approx(-2 * ours + n_parameters * np.log(150))
    assert_has_form(model.covariances_, code)


def assert_has_form(matrices, code):
    values = np.linalg.eigvalsh(matrices)
    volumes = np.exp(np.log(values).mean(axis=1))
    shapes = (matrices.diagonal(0, 1, 2) if code[2] == "I" else values) / volumes[:, None]
    products = matrices[0] @ matrices
    assert np.allclose(volumes, volumes[0], 1e-7, 0) == (code[0] == "E")
    assert np.allclose(shapes, shapes[0], 1e-7, 0) == (code[1] != "V")
    assert np.allclose(shapes, 1, 1e-7, 0) == (code[1] == "I")
    assert np.allclose(products, products.mT, 0, 1e-9) == (code[2] != "V")
    assert (not np.triu(matrices, 1).any()) == (code[2] == "I")


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize("hard", [False, True], ids=["plain", "gaps and prior"])
def test_each_form_is_at_the_direct_maximum(code, hard):
    X = with_gaps(blobs(80, 2)[0]) if hard else blobs(80, 2)[0]
    c = 2.0 * hard
    run = LambdaEM(
        2, family=Gaussian(c), covariance_type=code, missing="marginalize", **STRICT
    ).start(X)
    last, mode = run.finish(), np.cov(run._problem.sample.X.T, ddof=0) / 2
    mode = np.diag(mode.diagonal()) if code[2] == "I" else mode

    def objective(t):
        # A part that is equal takes the first component's value, and the identity takes 0.
        parts = zip(t[6:].reshape(3, 2), code, strict=True)
        size, shape, angle = (
            own if is_ == "V" else own[[0, 0]] * (is_ == "E") for own, is_ in parts
        )
        turns = np.array([expm([[0, -a], [a, 0]]) for a in angle])
        matrices = turns * np.exp(size[:, None] + np.outer(shape, [1, -1]))[:, None] @ turns.mT
        scores = normal_scores(X, np.log(softmax(t[:2])), t[2:6].reshape(2, 2), matrices)
        ratios = np.linalg.solve(matrices, mode)
        prior = np.linalg.slogdet(ratios)[1] - ratios.trace(axis1=1, axis2=2) + 2
        return logsumexp(scores, axis=0).sum() + c / 2 * prior.sum()

    fit = last.mixture
    (xx, xy), (_, yy) = fit.covariances.transpose(1, 2, 0)
    angle = np.arctan(2 * xy / (xx - yy + 1e-300)) / 2
    turns = np.array([expm([[0, -a], [a, 0]]) for a in angle])
    logs = np.log((turns.mT @ fit.covariances @ turns).diagonal(0, 1, 2))
    if code[1:] == "EV" and (logs[0, 0] - logs[0, 1]) * (logs[1, 0] - logs[1, 1]) < 0:
        angle[1], logs[1] = angle[1] + np.pi / 2, logs[1, ::-1]
    theta = flat(np.log(fit.weights), fit.means, logs.mean(axis=1), logs @ [0.5, -0.5], angle)
    assert_is_the_maximum(objective, theta, 80 * last.bound)


@pytest.mark.parametrize("code", ["VEI", "EVI", "VEE", "EVE", "VVE", "EEV", "VEV", "EVV"])
def test_a_form_keeps_its_structure_on_a_high_floor(code):
    X, species = load_iris(return_X_y=True)
    with degenerate():
        model = LambdaEM(3, covariance_type=code, init_params=species, min_variance=0.03).fit(X)
    assert np.linalg.eigvalsh(model.covariances_).min() == pytest.approx(0.03)
    assert "floored" in {event.kind for event in model.events_}
    assert_has_form(model.covariances_, code)


@pytest.mark.parametrize(
    ("name", "code", "shape"),
    [
        ("full", "VVV", (2, 3, 3)),
        ("tied", "EEE", (3, 3)),
        ("diag", "VVI", (2, 3)),
        ("spherical", "VII", (2,)),
    ],
)
def test_scikit_learns_names_keep_their_shapes_and_a_code_has_whole_matrices(name, code, shape):
    named, coded = (CASES[code].fit(covariance_type=each) for each in (name, code))
    assert named.mixture_ == coded.mixture_
    for attribute in ("covariances_", "precisions_", "precisions_cholesky_"):
        assert getattr(named, attribute).shape == shape
        assert getattr(coded, attribute).shape == (2, 3, 3)
    np.testing.assert_allclose(coded.precisions_, np.linalg.inv(coded.covariances_))
    again = CASES[code].fit(covariances_init=coded.covariances_, max_iter=0)
    np.testing.assert_array_equal(again.covariances_, coded.covariances_)


def test_the_prior_adds_rows_of_the_datas_shrunken_covariance():
    X, z = blobs()
    model = LambdaEM(2, family=Gaussian(pseudo_count=5), max_iter=1, tol=0).fit(X, known=z)
    mode = np.cov(X.T, ddof=0) / 2 ** (2 / 3)
    wanted = [(75 * np.cov(X[z == j].T, ddof=0) + 5 * mode) / 80 for j in (0, 1)]
    np.testing.assert_allclose(model.covariances_, wanted)


def test_the_prior_holds_up_a_fit_with_more_columns_than_rows():
    run = LambdaEM(2, family=Gaussian(pseudo_count=1), random_state=0).start(blobs(20, 30)[0])
    assert np.linalg.eigvalsh(run.finish().mixture.covariances).min() > 0.01
    assert [finding.kind for finding in run.diagnose()] == ["overfit"]


@pytest.mark.parametrize("df", [0.6, 3, 150, 1e7])
@pytest.mark.parametrize("form", ["full", "diag"])
def test_the_students_density_is_scipys(df, form):
    X = with_gaps(blobs(df=2)[0])
    X[:3] *= 1e6
    fit = CASES["student"].fit(family=StudentT(df), covariance_type=form, max_iter=0).mixture_
    for rows in (X, X[~np.isnan(X).any(axis=1)]):
        each = zip(fit.means, fit.covariances, strict=True)
        log_p = [by_pattern(stats.multivariate_t, rows, *own, df=df) for own in each]
        wanted = logsumexp(log_p, axis=0, b=fit.weights[:, None])
        np.testing.assert_allclose(fit.score_samples(rows), wanted, rtol=1e-11, atol=1e-14 * df)


@pytest.mark.parametrize("df", [1, 4, 30])
def test_one_student_component_is_scipys_fit(df):
    x = stats.t.rvs(df, 3, 2, size=(1000, 1), random_state=1)
    fit = LambdaEM(1, family="student", **STRICT).fit(x).mixture_
    ours = fit.df[0], fit.means[0, 0], fit.covariances[0, 0, 0] ** 0.5
    np.testing.assert_allclose(ours, stats.t.fit(x), rtol=1e-3)


@pytest.mark.parametrize("gaps", [False, True])
def test_a_student_mixture_is_at_the_direct_maximum(gaps):
    X = blobs(200, 2, df=2, apart=6)[0]
    X = with_gaps(X) if gaps else X
    model = LambdaEM(2, family="student", missing="marginalize", **STRICT).fit(X)

    def objective(t):
        each = zip(t[2:6].reshape(2, 2), matrices_from(t[6:12]), np.exp(t[12:]), strict=True)
        log_p = [by_pattern(stats.multivariate_t, X, m, s, df=df) for m, s, df in each]
        return logsumexp(log_p, axis=0, b=softmax(t[:2])[:, None]).sum()

    fit = model.mixture_
    theta = flat(np.log(fit.weights), fit.means, roots(fit.covariances), np.log(fit.df))
    assert_is_the_maximum(objective, theta, total(model, X))
    assert model._n_parameters() == len(theta) - 1


@pytest.mark.parametrize("mean", [0.01, 3, 60, 900, 1e5])
@pytest.mark.parametrize("dispersion", [0, 1e-3, 0.4, 30])
def test_the_negative_binomials_density_is_scipys(mean, dispersion):
    x = np.unique(np.r_[0:70, np.round(mean * np.geomspace(0.01, 40, 200))])
    fit = Mixture([1], [mean], family="negative_binomial", dispersions=[dispersion])
    wanted = stats.poisson.logpmf(x, mean)
    if dispersion:
        wanted = stats.nbinom.logpmf(x, 1 / dispersion, 1 / (1 + dispersion * mean))
    np.testing.assert_allclose(fit.score_samples(x), wanted, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("fixed", [(), ("means",)])
def test_a_negative_binomial_mixture_is_at_the_direct_maximum(gaps, fixed):
    X, means = with_gaps(counts(200, 2)[0]) if gaps else counts(200, 2)[0], [[5, 5], [60, 60]]
    params = {"missing": "marginalize", "fixed": fixed, "means_init": means, **STRICT}
    model = LambdaEM(2, family="negative_binomial", **params).fit(X)

    def objective(t):
        spread, centre = np.exp(t[2:]).reshape(2, 2, 1, 2)
        centre = np.array(means)[:, None] if fixed else centre
        log_p = np.nansum(stats.nbinom.logpmf(X, 1 / spread, 1 / (1 + spread * centre)), axis=2)
        return logsumexp(log_p, axis=0, b=softmax(t[:2])[:, None]).sum()

    fit = model.mixture_
    theta = np.log(flat(fit.weights, fit.dispersions, fit.means))
    assert_is_the_maximum(objective, theta, total(model, X))
    assert model._n_parameters() == len(theta) - 1 - 4 * len(fixed)


def test_counts_that_vary_too_little_get_the_poisson_fit():
    X = np.random.default_rng(0).binomial(20, 0.5, (300, 2))
    ours, poisson = (LambdaEM(1, family=name).fit(X) for name in ("negative_binomial", "poisson"))
    assert not ours.mixture_.dispersions.any()
    assert ours.score(X) == pytest.approx(poisson.score(X), abs=1e-12)


@pytest.mark.parametrize(
    ("code", "theirs", "weight", "n_parameters"),
    [("VVV", -706.91910, 0.20077, 21), ("EEV", -785.81400, 0.20331, 18)],
)
def test_noise_gives_mclusts_fit(code, theirs, weight, n_parameters):
    """The figures are from mclust 6.0's `me`, given the same rows, partition and volume."""
    X, z = cluttered()
    model = LambdaEM(2, noise=True, covariance_type=code, init_params=z, tol=1e-12).fit(X)
    assert (total(model, X), model.noise_weight_) == pytest.approx((theirs, weight), abs=1e-5)
    assert model._n_parameters() == n_parameters


@pytest.mark.parametrize("noise", [False, True])
def test_known_labels_and_noise_are_at_the_direct_maximum(noise):
    X, z = cluttered(100, 2) if noise else blobs(100, 2, apart=2)
    X, known = with_gaps(X), some_of(z)
    known[0] = 1  # It is wrong, and must still be obeyed.
    last = LambdaEM(2, noise=noise, missing="marginalize", **STRICT).start(X, known=known).finish()
    log_volumes = ~np.isnan(X) @ np.log(np.nanmax(X, axis=0) - np.nanmin(X, axis=0))

    def objective(t):
        logs = np.log(softmax(t[10:]))
        scores = normal_scores(X, logs[:2], t[:4].reshape(2, 2), matrices_from(t[4:10]))
        scores = np.vstack([scores, logs[2] - log_volumes]) if noise else scores
        return np.where(known < 0, logsumexp(scores, axis=0), scores[known, np.arange(100)]).sum()

    fit = last.mixture
    theta = flat(fit.means, roots(fit.covariances), np.log(fit._all_weights))
    assert_is_the_maximum(objective, theta, 100 * last.log_likelihood)


def test_a_mixed_fit_is_at_the_direct_maximum():
    frame = with_gaps(table(120)[0][["length", "member", "visits", "width"]])
    families = {"visits": "poisson", "member": "bernoulli"}
    model = LambdaEM(2, family=families, missing="marginalize", **STRICT).fit(frame)
    X = frame.to_numpy(dtype=float)

    def objective(t):
        means = t[2:10].reshape(2, 4)
        scores = normal_scores(
            X[:, [0, 3]], np.log(softmax(t[:2])), means[:, [0, 3]], matrices_from(t[10:])
        )
        scores += np.nan_to_num(stats.bernoulli.logpmf(X[:, 1], means[:, [1]].clip(1e-9, 1 - 1e-9)))
        scores += np.nan_to_num(stats.poisson.logpmf(X[:, 2], np.abs(means[:, [2]])))
        return logsumexp(scores, axis=0).sum()

    theta = flat(np.log(model.weights_), model.means_, roots(model.covariances_))
    assert_is_the_maximum(objective, theta, total(model, frame))
    assert model._n_parameters() == len(theta) - 1


@pytest.mark.parametrize("family", [StudentT(), StudentT(5), NegativeBinomial(), "mixed"])
def test_the_four_public_methods_make_the_engines_iteration(family):
    X = {"negative_binomial": counts, "mixed": table}.get(getattr(family, "name", family), blobs)()[
        0
    ]
    run = LambdaEM(2, family=family, random_state=0).start(X)
    before, after = run[0].mixture, [run.step() for _ in range(3)][-1].mixture
    family, old, X = before.family, before._parameters, np.asarray(run.X)
    q = softmax(family.log_density(X, old) + np.log(before.weights), axis=1)
    new = family.maximize(family.statistics(X, q, old), q.sum(axis=0), old)
    assert_close(Mixture(q.mean(axis=0), family=family, **new), after, 1e-6)
    assert family.maximize(family.statistics(X, q, None), q.sum(axis=0), None).keys() == new.keys()
