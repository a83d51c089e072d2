"""Agreeing with the tools around us, and with the places where this is installed."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import numpy as np
import pytest
from ipywidgets.widgets.widget import _remove_buffers
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_info, threadpool_limits

from lambda_em import LambdaEM, Stepper, explore
from lambda_em._data import memory, tables
from lambda_em._data.dask_chunks import DaskChunks
from lambda_em.exceptions import FitWarning, InputError
from tests.support import IRIS, KINDS


def test_after_a_fit_another_thread_can_limit_blas():
    def limited():
        with threadpool_limits(1, "blas"):
            return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    LambdaEM(2).fit(IRIS)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(limited).result() == {1}


def test_chunks_of_columns_become_chunks_of_rows_that_are_no_larger():
    X = DaskChunks(da.zeros((10**7, 40), chunks=(10**7, 1)), None, False).X
    assert X.numblocks[1] == 1
    assert 8 * np.prod(X.chunksize) < 2**28


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["covariances_", "precisions_cholesky_"])
def test_a_gaussian_mixture_with_assigned_parameters_opens_on_them(kind, name):
    fitted, given = (
        GaussianMixture(3, covariance_type=kind).fit(IRIS),
        GaussianMixture(covariance_type=kind),
    )
    for each in ("weights_", "means_", name):
        setattr(given, each, getattr(fitted, each))
    with pytest.warns(FitWarning, match="assigned, not fitted"):
        run = explore(IRIS, given).run
    assert run[0].log_likelihood == pytest.approx(fitted.score(IRIS))


def test_a_subclass_and_a_covariance_type_that_was_changed_after_the_fit():
    class Mine(GaussianMixture):
        def __init__(self, size=3):
            self.size = size
            super().__init__(size, random_state=0)

    fitted = Mine().fit(IRIS)
    fitted.covariance_type = "diag"
    np.testing.assert_allclose(explore(IRIS, fitted).run.finish().mixture.means, fitted.means_)


def test_fit_predict_takes_the_callback():
    steps = []
    LambdaEM(2).fit_predict(IRIS, callback=steps.append)
    assert steps[0].phase == "start"


@pytest.mark.parametrize("file", ["pod/memory.max", "memory/memory.limit_in_bytes"])
def test_a_containers_memory_limit_is_respected(file, tmp_path, monkeypatch):
    (tmp_path / file).parent.mkdir()
    (tmp_path / file).write_text("2000000\n", encoding="utf-8")
    (tmp_path / "own").write_text("0::/pod/kernel\n", encoding="utf-8")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "own")
    monkeypatch.setattr(tables, "memory_limit", memory.memory_limit.__wrapped__)
    with pytest.raises(InputError, match="Dask"):
        LambdaEM().fit(np.zeros((100_000, 2)))


@pytest.mark.parametrize(
    ("shape", "params", "look"),
    [
        (
            (60, 4096),
            {"n_components": 10, "max_iter": 100, "covariance_type": "spherical"},
            {"image_shape": (64, 64)},
        ),
        ((20_000, 2), {"n_components": 100, "max_iter": 4}, {"compare": [1, 2, 3, 4, 5, 6]}),
    ],
)
@pytest.mark.slow
def test_no_message_is_larger_than_a_proxy_allows(shape, params, look):
    sizes = []

    def send(widget, message, buffers=None):
        sizes.append(len(json.dumps(message)) + sum(map(len, buffers or ())))

    X = np.random.default_rng(0).normal(size=shape)
    start = {"init_params": "random", "fixed": "covariances", "tol": 0, "random_state": 0}
    run = LambdaEM(**params, **start).start(X)
    run.finish()
    stepper = Stepper(run, **look)
    for name in ("_recording", ["_scene", "_live", "_branches"]):
        state, paths, buffers = _remove_buffers(stepper.get_state(name))
        send(stepper, state, buffers)
        assert all(path[1:] == ["buffer"] for path in paths)
    assert 1e6 < max(sizes) < sum(sizes) < 10 * 2**20


def test_fitting_and_the_stepper_need_neither_pot_nor_threads():
    code = """
import sys, threading
sys.modules["ot"] = None
from lambda_em import LambdaEM, datasets, explore
explore("overlap")
threading.Thread.start = None
sys.platform = "emscripten"
X = datasets.load("iris").X.sample(70_000, replace=True, random_state=0).to_numpy()
LambdaEM(20, n_jobs=2, max_iter=1, tol=0, init_params="random").fit(X)
explore("overlap").run.finish()
"""
    subprocess.run([sys.executable, "-c", code], check=True)
