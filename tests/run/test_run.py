"""History, branches and breakpoints."""

import gc
import pickle
import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lambda_em import LambdaEM
from lambda_em.exceptions import InputError
from tests.support import IRIS, KINDS, MODELS, clusters, degenerate, small_run


@pytest.mark.parametrize(("family", "kind"), MODELS)
def test_stepping_equals_fit(family, kind):
    X, _ = clusters(family, d=5, k=3)
    model = LambdaEM(3, family=family, covariance_type=kind, lam=1.1, n_init=2, random_state=0)
    run, seen = model.start(X), []
    assert not hasattr(model, "mixture_")
    run.observe(seen.append)
    last = run.finish()
    assert (run.status, last.phase) == ("converged", "M")
    assert last.mixture == model.fit(X).mixture_
    assert tuple(seen) == run.history[1:]
    order = [(i, phase) for i in range(1, model.n_iter_ + 1) for phase in "EWM"]
    assert [(step.iteration, step.phase) for step in run.history] == [(0, "start"), *order]


def test_step_works_after_the_end_and_finish_does_not():
    run = small_run(max_iter=1)
    last = run.finish()
    assert run.status == "max_iter"
    assert run.finish() is last
    assert run.step().iteration == 2


def test_stop_ends_the_run_even_from_an_observer():
    run = small_run()
    run.observe(lambda step: step.phase == "W" and run.stop())
    assert run.finish().phase == "W"
    assert run.status == "stopped"
    assert run.step().phase == "M"
    done = small_run()
    done.finish()
    done.stop()
    assert done.status == "converged"


def test_a_breakpoint_pauses_finish_until_it_is_removed():
    run = small_run()
    remove = run.break_on(lambda step: step.phase == "W")
    assert [run.finish().iteration for _ in range(2)] == [1, 2]
    assert (run.status, run.history[-1].phase) == ("running", "W")
    remove()
    assert run.finish() == small_run().finish()


def test_a_breakpoint_can_be_a_kind_of_event():
    run = small_run(means_init=[0, 1e3], lam=0)
    run.break_on("emptied")
    assert [event.kind for event in run.finish().events] == ["emptied"]
    with pytest.raises(InputError, match="'collapsed', 'emptied', 'objective_fell'"):
        run.break_on("empty")


@pytest.mark.parametrize(("family", "kind"), MODELS)
def test_a_branch_with_no_change_retraces_its_parent(family, kind):
    model = LambdaEM(3, family=family, covariance_type=kind, tol=0, max_iter=3, random_state=0)
    run = model.start(clusters(family, d=3)[0])
    last = run.finish()
    assert run.branch(3, max_iter=2).finish().mixture == last.mixture


def test_a_branch_changes_only_what_it_is_told_to_and_leaves_its_parent_alone():
    run, seen = small_run(), []
    run.finish()
    run.observe(seen.append)
    before = run.history
    branch = run.branch(5, lam=0.5, means=[1, 3], fixed=["means"])
    start, last = branch.history[0], branch.finish()
    assert (start.iteration, start.phase, start.lam) == (0, "start", 0.5)
    assert_array_equal(start.mixture.weights, before[5].mixture.weights)
    assert_array_equal(start.mixture.covariances, before[5].mixture.covariances)
    assert_array_equal(last.mixture.means.ravel(), [1, 3])
    assert run.history == before
    assert not seen


@pytest.mark.parametrize("old", KINDS)
@pytest.mark.parametrize("new", KINDS)
def test_a_branch_can_change_the_covariance_type(old, new):
    X, _ = clusters()
    run = LambdaEM(2, covariance_type=old, random_state=0).start(X)
    direct = LambdaEM(2, covariance_type=new, means_init=run.finish().mixture.means).fit(X)
    last = run.branch(covariance_type=new).finish()
    assert_allclose(last.mixture.covariances, direct.mixture_.covariances)


def test_bad_branches_and_indices_are_refused():
    run = small_run()
    for changes, message in [
        ({"lambda_": 1}, "'lam'"),
        ({"lam": -1}, "lam must be"),
        ({"means": [1, 2, 3]}, "shape"),
        ({"covariances": [1, -1]}, "positive definite"),
    ]:
        with pytest.raises(InputError, match=message):
            run.branch(**changes)
    with pytest.raises(IndexError, match="no step 1"):
        run.memberships(1)


def test_a_run_keeps_its_own_read_only_data():
    X, weights = IRIS.copy(), np.ones(len(IRIS))
    model = LambdaEM(3, random_state=0)
    run = model.start(X, weights)
    X[:], weights[:], run.sample_weight[:] = 0, 0, 0
    assert run.finish().mixture == model.fit(IRIS, sample_weight=weights + 1).mixture_
    for kept in (run, pickle.loads(pickle.dumps(run))):
        with pytest.raises(ValueError, match="read-only"):
            kept.X[0] = 0


@pytest.mark.parametrize("steps", range(4))
def test_a_pickled_run_goes_on_to_the_same_end(steps):
    run = small_run()
    run.observe(lambda step: None)
    for _ in range(steps):
        run.step()
    copy = pickle.loads(pickle.dumps(run))
    assert copy.finish() == run.finish()
    assert copy.history == run.history


def test_history_does_not_grow_with_the_rows_and_a_run_can_be_collected():
    def size(n):
        run = LambdaEM(2, tol=0, max_iter=3).start(clusters(n=n)[0])
        run.finish()
        return len(pickle.dumps(run.history)), weakref.ref(run)

    with degenerate():
        (small, _), (large, reference) = size(50), size(5000)
    gc.collect()
    assert small == large
    assert reference() is None


def test_the_frame_has_a_row_for_each_step():
    run = small_run()
    last, frame = run.finish(), run.to_frame()
    assert list(frame.bound) == [step.bound for step in run.history]
    assert np.isnan(frame.free_energy[0])
    assert frame.weight_1.iloc[-1] == last.mixture.weights[1]
