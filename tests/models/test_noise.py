"""The noise component, as a user meets it."""

import numpy as np
import pytest

from lambda_em import LambdaEM, Mixture, audit, datasets, explore
from lambda_em.distances import mw2
from lambda_em.exceptions import InputError
from tests.models.cases import CASES, blobs, cluttered, counts
from tests.support import degenerate

X, Z = cluttered()


def test_the_noise_takes_the_clutter_and_has_the_last_column():
    model = CASES["noise"].fit()
    assert (model.weights_.shape, model.means_.shape) == ((2,), (2, 3))
    assert model.weights_.sum() + model.noise_weight_ == pytest.approx(1)
    assert ((model.predict(X) == -1) == (Z == -1)).mean() > 0.98
    posterior = model.predict_proba(X)
    np.testing.assert_array_equal(posterior.argmax(axis=1) == 2, model.predict(X) == -1)
    np.testing.assert_array_equal(model.mixture_.noise_box, [X.min(axis=0), X.max(axis=0)])
    assert LambdaEM(2).fit(X).noise_weight_ == 0


@pytest.mark.parametrize("params", [{}, {"lam": 0}, {"family": "student"}])
def test_a_new_row_outside_the_box_is_noise_even_if_the_data_had_none(params):
    clean = blobs(600, 1, apart=8)[0]
    model = LambdaEM(2, noise=True, random_state=0, **params).fit(clean)
    new = np.array([[clean.max() + 0.01], [-1e9], [0]])
    assert (model.predict(new) == -1).tolist() == [True, True, False]
    assert model.predict_proba(new)[:2, -1].tolist() == [1, 1]
    assert np.isfinite(model.score_samples(new)).all()


def test_a_row_with_no_weight_does_not_widen_the_box():
    model = CASES["noise"].fit(np.r_[X, [[1e3] * 3]], np.r_[np.ones(150), 0])
    assert model.mixture_.noise_box.max() == X.max()


def test_the_noise_may_take_every_row():
    start = Mixture([1], [[50, 50, 50]], [np.eye(3)])
    run = LambdaEM(1, noise=True, lam=0, init_params=start).start(X)
    assert run.finish().mixture.noise_weight == 1
    (finding,) = run.diagnose()
    assert (finding.kind, finding.cause) == ("emptied", "far_from_data")
    assert run.cures(finding)[0].run[-1].mixture.noise_weight < 0.7


@pytest.mark.parametrize("k", [1, 2])
def test_a_search_finds_a_cluster_that_hides_in_the_noise(k):
    rows, z = cluttered(400, 2)
    rows[z == 1] += 6
    rows = rows if k == 2 else rows[z != 0]
    params = {"means_init": [[-0.5, -0.5], [-9, 12]][-k:], "covariances_init": [np.eye(2)] * k}
    with degenerate():
        poor, found = (
            LambdaEM(k, noise=True, search=s, random_state=0, **params).fit(rows)
            for s in (False, True)
        )
    assert np.abs(poor.means_ - 10).max(axis=1).min() > 2
    assert np.abs(found.means_ - 10).max(axis=1).min() < 0.5


def test_the_noise_gets_what_the_given_weights_leave():
    fixed = CASES["noise"].fit(weights_init=[0.3, 0.4], fixed="weights")
    assert [*fixed.weights_, fixed.noise_weight_] == pytest.approx([0.3, 0.4, 0.3])
    start = CASES["noise"].fit(weights_init=[0.25, 0.75], max_iter=0)
    assert start.noise_weight_ > 0
    assert start.weights_[1] == pytest.approx(3 * start.weights_[0])


def test_a_branch_can_add_the_noise_and_take_it_away():
    run = LambdaEM(2, init_params=np.maximum(Z, 0), max_iter=0).start(X)
    noisy = run.branch(noise=True, max_iter=200)
    assert noisy.finish().mixture.noise_weight == pytest.approx(0.2, abs=0.01)
    plain = noisy.branch(noise=False)[0].mixture
    assert (plain.weights.sum(), plain.noise_box) == (pytest.approx(1), None)


def test_the_numbers_work_out_the_noises_share():
    stepper = explore(X, n_components=2, noise=True, random_state=0)
    stepper.selected = 149
    parameters, worked = stepper._live["runs"][0]["tables"]["0"]
    assert parameters["rows"][-1][0] == worked["rows"][-2][0] == "noise"
    assert float(worked["rows"][-2][2].replace("−", "-")) == pytest.approx(
        1 / np.ptp(X, axis=0).prod(), rel=1e-3
    )


def test_the_prior_is_offered_for_a_collapse_with_noise_for_a_far_row():
    data = datasets.load("outlier")
    run = LambdaEM(**data.params).start(data.X)
    run.finish()
    (cure,) = (each for each in run.cures(run.diagnose()[0]) if "pseudo_count" in each.title)
    assert not cure.run.diagnose()
    assert cure.model.predict(data.X)[-1] == -1
    with_prior = LambdaEM(**data.params, family=cure.model.family).start(data.X)
    with_prior.finish()
    assert [finding.kind for finding in with_prior.diagnose()] == ["outlier"]


@pytest.mark.parametrize(
    ("refused", "words"),
    [
        (lambda: LambdaEM(2, family="poisson", noise=True).fit(counts()[0]), "negative_binomial"),
        (lambda: LambdaEM(2, family="mixed", noise=True).fit([["a"], ["b"]]), "is discrete"),
        (lambda: LambdaEM(2, noise=True).fit(X * [1, 0, 1]), "constant in column 1"),
        (lambda: CASES["noise"].fit(weights_init=[0.5, 0.5], fixed="weights"), "sum to less"),
        (lambda: LambdaEM(2, noise="yes").fit(X), "True or False"),
        (lambda: Mixture([0.9], [0], [1], noise_weight=0.1), "needs noise_box"),
        (lambda: Mixture([1], [0], [1], noise_weight=0.1, noise_box=(0, 1)), "less the noise's"),
        (lambda: Mixture([0.9], [0], [1], noise_weight=0.1, noise_box=(1, 1)), "low below high"),
        (lambda: audit(X, [CASES["noise"].fit().mixture_]), "without noise"),
        (lambda: audit(X, [CASES["student"].fit().mixture_]), "family='gaussian'"),
        (lambda: audit(X, [CASES["VEV"].fit().mixture_], covariance_type="VEV"), "'full'"),
        (lambda: mw2(*[CASES["noise"].fit().mixture_] * 2), "with noise"),
    ],
)
def test_what_cannot_work_is_refused_by_name(refused, words):
    with pytest.raises(InputError, match=words), degenerate():
        refused()
