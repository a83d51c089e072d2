import numpy as np
import pytest

from lambda_em import LambdaEM
from lambda_em.exceptions import InputError
from tests.support import IRIS, clusters


def lams(run):
    return [step.lam for step in run.history[1::3]]


@pytest.mark.parametrize("lam", [[3, 2, 1], np.array([3.0, 2, 1]), lambda i: max(4 - i, 1)])
def test_a_schedule_gives_each_iteration_its_lambda_and_then_holds(lam):
    run = LambdaEM(3, lam=lam, random_state=0).start(IRIS)
    run.finish()
    assert lams(run)[:3] == [3, 2, 1]
    assert set(lams(run)[3:]) == {1}
    assert not any(step.events for step in run.history)  # B drops with λ, which is no fault


@pytest.mark.parametrize("lam", [[1] * 20 + [0.5], lambda i: 1 if i <= 20 else 0.5])
def test_no_convergence_before_the_last_change(lam):
    model = LambdaEM(2, lam=lam, random_state=0).fit(clusters()[0])
    assert model.converged_
    assert model.n_iter_ == 22


def test_a_lambda_that_never_settles_is_named_as_the_cause():
    run = LambdaEM(2, lam=lambda i: 1 + 1 / i, max_iter=10, tol=1).start(clusters()[0])
    run.finish()
    (finding,) = run.diagnose()
    assert finding.kind == "max_iter"
    assert finding.cause == "changing_lam"


@pytest.mark.parametrize("lam", [[5, 4, 3, 2, 1], lambda i: max(6 - i, 1)])
@pytest.mark.parametrize(("index", "first"), [(0, 5), (3, 4), (4, 4), (5, 4), (6, 3)])
def test_a_branch_takes_up_the_schedule(lam, index, first):
    run = LambdaEM(3, lam=lam, max_iter=6, random_state=0).start(IRIS)
    run.finish()
    branch = run.branch(index)
    branch.finish()
    assert lams(branch)[:2] == [first, first - 1]
    assert branch.branch(3).step().lam == first - 1
    assert run.branch(index, lam=[7, 8]).step().lam == 7


def test_a_function_that_goes_wrong_later_leaves_the_run_whole():
    run = LambdaEM(3, lam=lambda i: 2 - i, random_state=0).start(IRIS)
    with pytest.raises(InputError, match=r"lam\(3\).*-1"):
        run.finish()
    assert len(run.history) == 7
