import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import vonmises

from lambda_em import LambdaEM, Mixture
from lambda_em.exceptions import CollapseError, InputError
from tests.support import STARTS, VonMises, assert_invariants

# One cluster lies across the seam at ±π, which no Gaussian could follow.
ANGLES = np.random.default_rng(0).vonmises(np.tile([3.0, 0.5], 300), 8)[:, None]


@pytest.mark.parametrize("init", STARTS)
def test_a_von_mises_mixture_is_recovered(init):
    model = LambdaEM(2, family=VonMises(), init_params=init, tol=1e-10, random_state=0).fit(ANGLES)
    assert_allclose(np.sort(model.means_.ravel()), [0.5, 3], atol=5 / np.sqrt(8 * 300))
    kappas = np.linalg.norm(VonMises().natural(model.mixture_.moments), axis=1)
    density = vonmises.pdf(ANGLES, kappas, model.means_.ravel()) @ model.weights_
    assert_allclose(model.score_samples(ANGLES), np.log(density))
    assert model.aic(ANGLES) + 2 * np.log(density).sum() == pytest.approx(2 * 5)
    assert pickle.loads(pickle.dumps(model)).mixture_ == model.mixture_


@pytest.mark.parametrize("lam", [0, 0.6, 1, 3])
@pytest.mark.parametrize("regularizer", ["entropy", "quadratic"])
def test_the_invariants_hold(regularizer, lam):
    params = {"regularizer": regularizer, "lam": lam, "max_iter": 4, "random_state": 0}
    run = LambdaEM(3, family=VonMises(), **params).start(ANGLES)
    run.finish()
    assert_invariants(run, entropy=regularizer == "entropy")


def test_given_means_lead_the_start_and_moments_can_be_changed():
    run = LambdaEM(2, family=VonMises(), means_init=[0.4, 3.1]).start(ANGLES)
    last = run.finish().mixture
    assert last.means[0] < last.means[1]
    swapped = run.branch(moments=last.moments[::-1]).history[0].mixture
    assert_allclose(swapped.means, last.means[::-1])
    with pytest.raises(InputError, match="Change `moments`"):
        run.branch(means=[0, 1])
    with pytest.raises(InputError, match=r"moments must have the shape \(2, 2\)"):
        run.branch(moments=np.full((2, 3), 0.1))


def test_what_the_family_lacks_or_gets_wrong_is_named():
    class Misshapen(VonMises):
        def log_partition(self, eta):
            return eta

    with pytest.raises(InputError, match=r"Misshapen\.log_partition must return the shape"):
        LambdaEM(2, family=Misshapen()).fit(ANGLES)
    with pytest.raises(InputError, match="angles from -π to π"):
        LambdaEM(2, family=VonMises()).fit(ANGLES + 1)
    with pytest.raises(InputError, match="method sample"):
        LambdaEM(2, family=VonMises()).fit(ANGLES).sample()


def test_a_component_with_no_finite_parameters_is_a_collapse():
    X = np.r_[np.zeros(5), np.linspace(2, 3, 20)][:, None]
    with pytest.raises(CollapseError, match=r"VonMises\(\) has no finite parameters"):
        LambdaEM(2, family=VonMises(), lam=0, random_state=0).fit(X)


def test_a_family_may_hold_arrays():
    def mixture(held):
        family = VonMises()
        family.held = np.array(held)
        return Mixture([1], [0], family=family, moments=[[0.5, 0]])

    assert mixture([1, 2]) == mixture([1, 2]) != mixture([1, 3])
