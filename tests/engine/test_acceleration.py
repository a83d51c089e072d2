import pickle

import numpy as np
import pytest

from lambda_em import LambdaEM, Stepper, datasets
from tests.support import IRIS, MODELS, VonMises, clusters, degenerate

NOTICES = datasets.load("death_notices")


def test_the_published_fit_of_the_death_notices_comes_many_times_sooner():
    plain, quick = (
        LambdaEM(**NOTICES.params, tol=1e-13, max_iter=10_000, accelerate=accelerate).fit(
            NOTICES.X, sample_weight=NOTICES.sample_weight
        )
        for accelerate in (False, True)
    )
    assert plain.n_iter_ > 1000 > 20 * quick.n_iter_
    assert quick.lower_bound_ >= plain.lower_bound_
    np.testing.assert_allclose(quick.means_.ravel(), [1.2561, 2.6634], atol=1e-4)


@pytest.mark.parametrize("lam", [0, 0.7, 1, 1.2])
@pytest.mark.parametrize(("family", "kind"), MODELS)
def test_b_never_falls_and_the_history_keeps_its_shape(family, kind, lam):
    X, _ = clusters(family, d=5 if family == "bernoulli" else 3)
    params = {"family": family, "covariance_type": kind, "lam": lam, "random_state": 0}
    model = LambdaEM(4, init_params="random", accelerate=True, max_iter=40, **params)
    with degenerate():
        run = model.start(X)
        assert run.finish().mixture == model.fit(X).mixture_
    assert [step.phase for step in run] == ["start", *"EWM" * run[-1].iteration]
    assert np.diff([step.bound for step in run[::3]]).min() > -1e-9
    assert {step.phase for step in run if step.extrapolated} == ({"M"} if lam else set())
    for step in run:
        assert step.log_likelihood == pytest.approx(step.mixture.score(X), rel=1e-9)


@pytest.mark.parametrize("name", ["weights", "means", "covariances"])
def test_what_is_fixed_stays(name):
    run = LambdaEM(3, fixed=[name], accelerate=True, random_state=0).start(IRIS[:, :2])
    run.finish()
    assert any(step.extrapolated for step in run)
    assert np.array_equal(getattr(run[0].mixture, name), getattr(run[-1].mixture, name))


def test_a_family_of_your_own():
    X = np.random.default_rng(0).vonmises(np.repeat([0, 0.9], 300), 6)[:, None]
    plain, quick = (
        LambdaEM(2, family=VonMises(), tol=1e-10, max_iter=9000, random_state=0, accelerate=a).fit(
            X
        )
        for a in (False, True)
    )
    assert quick.lower_bound_ > plain.lower_bound_ - 1e-9
    assert 5 * quick.n_iter_ < plain.n_iter_


def test_a_stored_run_goes_on_alike_and_the_stepper_names_a_stride():
    run = LambdaEM(3, accelerate=True, random_state=0).start(IRIS[:, :2])
    while not run.step().extrapolated:
        pass
    (lane,) = Stepper(run)._live["runs"]
    assert np.frombuffer(lane["strides"]).tolist() == [len(run) - 1]
    assert "longer stride" in lane["notes"][str(len(run) - 1)]["sentence"]
    assert pickle.loads(pickle.dumps(run)).finish().mixture == run.finish().mixture
