"""Whatever observers, interrupts and threads do, the history stays whole and the run usable."""

import gc
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np
import pytest

import lambda_em
from lambda_em import LambdaEM
from lambda_em.exceptions import LambdaEMError
from tests.support import clusters, small_run

PACKAGE = str(Path(lambda_em.__file__).parent)


def whole_history(**params):
    run = small_run(**params)
    run.finish()
    return run.history


def test_an_observer_that_raises_keeps_no_other_from_its_step():
    run, seen = small_run(), []
    cancel = run.observe(lambda step: 1 / 0)
    run.observe(seen.append)
    with pytest.raises(ZeroDivisionError):
        run.finish()
    assert len(seen) == 1
    cancel()
    cancel()
    run.finish()
    assert run.history == whole_history() == (run.history[0], *seen)


def test_observers_can_unsubscribe_and_subscribe_within_a_call():
    run, first, second, late = small_run(), [], [], []

    def once(step):
        first.append(step)
        cancel_first()
        cancel_second()
        run.observe(late.append)

    cancel_first, cancel_second = run.observe(once), run.observe(second.append)
    run.finish()
    assert (tuple(first), second, tuple(late)) == (run.history[1:2], [], run.history[2:])


@pytest.mark.parametrize("method", ["step", "finish"])
def test_an_observer_that_steps_leaves_everyone_each_step_in_order(method):
    run, before, after = small_run(), [], []
    run.observe(before.append)
    run.observe(lambda step: run.status == "running" and getattr(run, method)())
    run.observe(after.append)
    assert run.step().phase == "E"
    assert run.history == whole_history()
    assert tuple(before) == tuple(after) == run.history[1:]


def test_an_observer_that_steps_for_ever_is_told_so():
    run = small_run()
    cancel = run.observe(lambda step: run.step())
    with pytest.raises(LambdaEMError, match="keeps stepping"):
        run.step()
    cancel()
    assert run.step() is run.history[-1]


def interrupted(action, at):
    """Whether `action` got as far as its `at`-th line in the package, and was interrupted there."""
    lines, previous = count(), sys.gettrace()

    def trace(frame, event, _):
        if not frame.f_code.co_filename.startswith(PACKAGE):
            return None
        if event == "line" and next(lines) == at:
            raise KeyboardInterrupt
        return trace

    sys.settrace(trace)
    try:
        with suppress(KeyboardInterrupt):
            action()
    finally:
        sys.settrace(previous)
    return next(lines) > at


def test_an_interrupt_at_any_line_leaves_the_run_whole():
    expected, origin = whole_history(max_iter=1), small_run(max_iter=1)
    for at in count():
        run, seen = origin.branch(0), []
        run.observe(seen.append)
        if not interrupted(run.finish, at):
            break
        assert run.history == expected[: len(run.history)]
        run.finish()
        assert run.history == expected
        assert run.status == "max_iter"
        # A call that the interrupt cut short is not made again.
        assert seen == [step for step in expected[1:] if step in seen]
        assert len(seen) >= len(expected) - 2
    assert at > 500


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")
def test_real_interrupts_leave_no_lock_held_and_numpy_as_it_was():
    params, errors, hits = {"tol": 0, "max_iter": 200}, np.geterr(), 0
    run, rng = small_run(**params), np.random.default_rng(0)
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    gc.disable()  # An interrupt inside another object's finaliser would be reported as an error.
    try:
        while run.status == "running":
            try:
                signal.setitimer(signal.ITIMER_REAL, rng.exponential(1e-3) + 1e-5)
                run.finish()
                signal.setitimer(signal.ITIMER_REAL, 0)
            except KeyboardInterrupt:
                hits += 1
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
        gc.enable()
    assert hits > 0
    assert run.history == whole_history(**params)
    assert np.geterr() == errors
    assert not run._lock._is_owned()


def test_a_step_that_an_interrupt_kept_from_an_observer_still_reaches_it():
    def interrupt(step):
        if step.phase == "M":
            raise KeyboardInterrupt

    run, seen = small_run(max_iter=1), []
    run.observe(interrupt)
    run.observe(seen.append)
    with pytest.raises(KeyboardInterrupt):
        run.finish()
    run.finish()
    assert tuple(seen) == run.history[1:]


def test_an_interrupted_fit_leaves_the_last_one_whole():
    def interrupt(step):
        if step.phase == "M":
            raise KeyboardInterrupt

    model = LambdaEM(2, random_state=0).fit(clusters()[0])
    before = dict(vars(model))
    with pytest.raises(KeyboardInterrupt):
        model.fit(clusters(d=3)[0], callback=interrupt)
    assert vars(model) == before


def test_two_threads_make_one_history():
    params = {"tol": 0, "max_iter": 40}
    run, seen, barrier = small_run(**params), [], threading.Barrier(2)
    run.observe(seen.append)

    def work():
        barrier.wait()
        for _ in range(40):
            run.step()
        barrier.wait()
        run.finish()

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(2) as pool:
            for job in [pool.submit(work) for _ in range(2)]:
                job.result()
    finally:
        sys.setswitchinterval(interval)
    assert run.history == whole_history(**params) == (run.history[0], *seen)
