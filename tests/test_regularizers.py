import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp, softmax
from scipy.stats import norm

from lambda_em import LambdaEM, Mixture
from lambda_em.exceptions import InputError
from lambda_em.regularizers import Entropy, Quadratic
from tests.support import IRIS, DoubleEntropy, assert_close


@pytest.mark.parametrize("regularizer", [Entropy(), Quadratic()], ids=repr)
def test_no_other_memberships_do_better(regularizer):
    rng = np.random.default_rng(0)
    scores = rng.normal(size=(200, 4))
    best = regularizer.memberships(scores)

    def value(q):
        return (q * scores).sum(axis=1) - regularizer.penalty(q)

    assert_allclose(best.sum(axis=1), 1)
    for share in (1, 0.1, 1e-3):
        other = (1 - share) * best + share * rng.dirichlet(np.ones(4), len(scores))
        assert (value(other) < value(best)).all()


def test_the_quadratic_one_projects_on_the_simplex_with_exact_zeros():
    assert_allclose(Quadratic().memberships(np.array([[0, -0.5, -0.8]])), [[0.75, 0.25, 0]])
    model = LambdaEM(3, regularizer="quadratic", lam=3, random_state=0).fit(IRIS)
    q = model.memberships(IRIS)
    assert (q == 0).any(axis=1).all()
    assert ((q > 0) & (q < 1)).any()


def test_a_regularizer_of_ones_own_drives_the_run():
    own = LambdaEM(3, regularizer=DoubleEntropy(), lam=0.6, random_state=0).start(IRIS)
    known = LambdaEM(3, lam=1.2, random_state=0).start(IRIS)
    assert_close(own.finish().mixture, known.finish().mixture)
    curves = ["free_energy", "bound", "log_likelihood"]
    assert_allclose(own.to_frame()[curves], known.to_frame()[curves], rtol=1e-11)


def test_a_subclass_of_a_built_in_one_is_obeyed():
    class Doubled(Entropy):
        penalty, memberships = DoubleEntropy.penalty, DoubleEntropy.memberships

    own = LambdaEM(3, regularizer=Doubled(), random_state=0).fit(IRIS)
    assert_close(own.mixture_, LambdaEM(3, lam=2, random_state=0).fit(IRIS).mixture_)


def test_memberships_off_the_simplex_are_refused():
    class Unnormalised(DoubleEntropy):
        def memberships(self, scores):
            return np.exp(scores)

    with pytest.raises(InputError, match=r"Unnormalised\.memberships must"):
        LambdaEM(3, regularizer=Unnormalised()).fit(IRIS)


@pytest.mark.parametrize("lam", [0.5, 1, 1.3, 40])
@pytest.mark.parametrize("shift", [0, 230, -230, 260, -260, 720, -760])
def test_an_iteration_is_the_same_whether_or_not_its_scores_need_shifting(lam, shift):
    # A change of unit adds the same amount to every score.
    X, unit = np.random.default_rng(0).normal(size=(60, 4)), np.exp(-shift / 4)
    start = Mixture([0.3, 0.7], unit * X[:2], [unit**2 * np.eye(4)] * 2)
    run = LambdaEM(2, lam=lam, init_params=start, max_iter=1, tol=0).start(unit * X)
    run.finish()

    scores = np.log([0.3, 0.7]) + norm.logpdf(X[:, None], X[:2]).sum(axis=2)
    bound = lam * logsumexp(scores / lam, axis=1).mean() + shift
    assert run[1].bound == pytest.approx(bound, rel=1e-12)
    assert run[2].mixture.weights == pytest.approx(softmax(scores / lam, axis=1).mean(0), 1e-11)
