"""What a run offers any reader."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lambda_em import LambdaEM
from lambda_em.exceptions import InputError
from tests.support import IRIS, small_run


def test_a_run_is_a_sequence_of_its_steps():
    run = small_run()
    assert (len(run), run.ended_at) == (1, None)
    last = run.finish()
    assert run[-1] is run[len(run) - 1] is last
    assert tuple(run) == run[:] == run.history
    assert {step.phase for step in run[1::3]} == {"E"}
    with pytest.raises(IndexError, match="history runs from 0"):
        run[len(run)]
    run.step()
    assert run.ended_at == len(run) - 2


@pytest.mark.parametrize("lam", [0.7, [3, 2, 1.5, 1], lambda t: 1 + (t < 4) / t])
def test_the_settings_make_the_same_run_again_even_for_a_branch(lam):
    first = LambdaEM(3, lam=lam, covariance_type="diag", fixed="weights", tol=1e-3).start(IRIS)
    first.finish()
    for run in (first, first.branch(6)):
        again = LambdaEM(**run.settings, init_params=run[0].mixture).start(IRIS)
        assert again.finish() == run.finish()


def test_the_settings_cannot_be_changed():
    settings = small_run(lam=1.1).settings
    assert (settings.lam, settings["tol"], settings.n_components) == (1.1, 1e-2, 2)
    assert set(settings) < set(LambdaEM().get_params())
    with pytest.raises(AttributeError, match="branch"):
        settings.lam = 2
    with pytest.raises(TypeError):
        settings["lam"] = 2


def test_columns_and_the_memberships_of_other_rows():
    run = LambdaEM(3, lam=2).start(pd.DataFrame(IRIS, columns=list("abcd")))
    run.finish()
    assert (run.columns, small_run().columns) == (("a", "b", "c", "d"), None)
    assert_allclose(run.memberships(5, IRIS[::7]), run.memberships(5)[::7])
    with pytest.raises(InputError, match="same columns"):
        run.memberships(5, IRIS[:, :2])


def test_a_rest_follows_finish_and_stop_until_it_is_cancelled():
    run, rests = small_run(), []
    cancel = run.on_rest(lambda: rests.append(len(run)))
    run.step()
    run.finish()
    run.stop()
    cancel()
    run.finish()
    assert rests == [len(run)] * 2
