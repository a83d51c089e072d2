"""A Dask array gives the in-memory result, and its rows stay where they are."""

import os
import pickle
import signal

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster, futures_of, wait
from numpy.testing import assert_allclose, assert_array_equal

from lambda_em import LambdaEM, Stepper, explore
from lambda_em.exceptions import InputError
from tests.support import MODELS, VonMises, assert_close, clusters

UNEVEN = (0, 1, 700, 0, 199, 1100, 0)


class Scheduler:
    """Runs each graph in this thread, and notes the bytes that come back from it."""

    def __init__(self):
        self.returned = []

    def __call__(self, graph, keys, **options):
        result = dask.get(graph, keys, **options)
        self.returned.append(len(pickle.dumps(result)))
        return result


@pytest.fixture
def scheduler():
    with dask.config.set(scheduler=(scheduler := Scheduler())):
        yield scheduler


@pytest.fixture(scope="module")
def large():
    return clusters(n=400_000)[0]


def model(**params):
    return LambdaEM(2, **{"lam": 1.1, "max_iter": 4, "tol": 0, "random_state": 0, **params})


def assert_same_fit(a, b):
    assert_close(a.mixture_, b.mixture_)
    assert_allclose(a.lower_bounds_, b.lower_bounds_, rtol=1e-11)


@pytest.mark.usefixtures("scheduler")
class TestResults:
    @pytest.mark.parametrize(("family", "kind"), MODELS)
    @pytest.mark.parametrize("weighted", [False, True])
    def test_every_model_on_uneven_and_empty_chunks(self, family, kind, weighted):
        X, _ = clusters(family, n=2000)
        weights = None
        if weighted:
            weights = np.random.default_rng(0).integers(3, size=len(X))
            weights[701:900] = 0  # a whole chunk
        fits = [
            model(family=family, covariance_type=kind).fit(rows, sample_weight=weights)
            for rows in (X, da.from_array(X, chunks=(UNEVEN, 1)))
        ]
        assert_same_fit(*fits)

    @pytest.mark.parametrize("params", [{"lam": 0}, {"lam": 1}, {"regularizer": "quadratic"}])
    def test_other_rules_on_more_chunks_than_one_task_combines(self, params):
        X, _ = clusters(n=2000)
        assert_same_fit(model(**params).fit(X), model(**params).fit(da.from_array(X, chunks=50)))

    @pytest.mark.parametrize("dtype", [np.float32, np.int16, bool])
    def test_other_types_are_read_as_float64(self, dtype):
        X = clusters("bernoulli", n=2000)[0].astype(dtype)
        fits = [model(family="bernoulli").fit(rows) for rows in (X, da.from_array(X, chunks=300))]
        assert_same_fit(*fits)

    def test_large_data_gets_the_same_start_with_weights_chunked_otherwise(self, large):
        weights = np.random.default_rng(0).integers(3, size=len(large))
        lazy = model().fit(
            da.from_array(large, chunks=70_000), sample_weight=da.from_array(weights, chunks=90_001)
        )
        eager = model().fit(large, sample_weight=weights)
        assert_close(lazy.start_, eager.start_)
        assert_same_fit(lazy, eager)

    def test_predictions_are_lazy_and_scores_are_numbers(self):
        X, _ = clusters(n=2000)
        fitted, lazy = model().fit(X), da.from_array(X, chunks=(UNEVEN, 1))
        for method in (fitted.predict, fitted.predict_proba, fitted.memberships):
            assert method(lazy).shape == method(X).shape
            assert_allclose(method(lazy).compute(), method(X), atol=1e-12)
        assert_allclose(fitted.score_samples(lazy).compute(), fitted.score_samples(X))
        assert_array_equal(model().fit_predict(lazy).compute(), fitted.predict(X))
        for method in (fitted.score, fitted.bic, fitted.aic):
            assert method(lazy) == pytest.approx(method(X), rel=1e-12)

    @pytest.mark.parametrize("weights", [None, 1 + np.arange(2000) % 3])
    def test_a_run_on_a_vector(self, weights):
        x = clusters(n=2000, d=1)[0].ravel()
        eager, lazy = (model().start(rows, weights) for rows in (x, da.from_array(x, (UNEVEN,))))
        eager.finish()
        lazy.finish()
        curves = ["free_energy", "bound", "log_likelihood"]
        assert_allclose(lazy.to_frame()[curves], eager.to_frame()[curves], rtol=1e-11)
        for name in ("memberships", "plan", "cost"):
            assert_allclose(getattr(lazy, name)().compute(), getattr(eager, name)(), atol=1e-10)
        assert lazy.transport_objective() == pytest.approx(eager.transport_objective())
        assert [f.kind for f in lazy.diagnose()] == [f.kind for f in eager.diagnose()]
        assert_close(lazy.branch(lam=0).finish().mixture, eager.branch(lam=0).finish().mixture)


@pytest.mark.usefixtures("scheduler")
class TestRefusals:
    @pytest.mark.parametrize(
        ("value", "family"),
        [(np.nan, "gaussian"), (np.inf, "gaussian"), (1e200, "gaussian"), (-1, "poisson")],
    )
    def test_bad_cells_get_the_message_that_they_get_in_memory(self, value, family):
        X, _ = clusters("poisson", n=2000)
        X[[5, 1500], 1] = value
        messages = []
        for rows in (X, da.from_array(X, chunks=(UNEVEN, 1))):
            with pytest.raises(InputError, match="2 rows") as error:
                model(family=family).fit(rows)
            messages.append(str(error.value))
        assert messages[0] == messages[1]

    @pytest.mark.parametrize(
        ("spoil", "words"),
        [
            (lambda X: X[X[:, 0] > 4], "compute_chunk_sizes"),
            (lambda X: X[:0], "no rows"),
            (lambda X: X[:1], "fewer than"),
            (lambda X: X[:, 0], "2D"),
            (lambda X: X.astype(complex), "not real numbers"),
            (lambda X: da.ma.masked_greater(X, 9), "masked"),
        ],
    )
    def test_bad_arrays(self, spoil, words):
        with pytest.raises(InputError, match=words):
            model().fit(spoil(da.from_array(clusters()[0], chunks=50)))

    @pytest.mark.parametrize(
        ("weights", "words"),
        [
            (-da.ones(120), "negative"),
            (da.zeros(120), "zero"),
            (da.ones(119), "one weight for each row"),
            (da.ones(120, dtype=complex), "not real numbers"),
            (da.ma.masked_less(da.arange(120), 3), "NaN"),
            (da.ones(120)[da.ones(120) > 0], "compute_chunk_sizes"),
        ],
    )
    def test_bad_weights(self, weights, words):
        with pytest.raises(InputError, match=words):
            model().fit(da.from_array(clusters()[0], chunks=50), sample_weight=weights)


class TestTraffic:
    def test_an_iteration_reads_each_chunk_once_and_returns_a_summary(self, scheduler, large):
        reads = []

        def read(chunk):
            reads.append(len(chunk))
            return chunk

        X = da.from_array(large, chunks=50_000).map_blocks(read, meta=large[:0])
        model(max_iter=0).fit(X)
        graphs, chunks = len(scheduler.returned), len(reads)
        assert (graphs, chunks) == (2, 2 * 8)  # the checks, and the sample
        assert sum(scheduler.returned) < large.nbytes / 10

        model(max_iter=5).fit(X)
        iterations = scheduler.returned[2 * graphs :]
        assert len(iterations) == 5
        assert max(iterations) < 1000
        assert len(reads) == 2 * chunks + 5 * 8

    def test_a_pass_is_repeated_only_where_it_lost_digits(self, scheduler):
        X = (
            np.random.default_rng(0).normal(size=(2000, 1)) / 1e3
            + np.arange(2000)[:, None] % 2 * 1e5
        )
        start = {"means_init": [1e4, 9e4], "covariances_init": [1e8, 1e8], "min_variance": 1e-12}
        graphs = []
        for iterations in range(4):
            scheduler.returned.clear()
            fitting = model(lam=0, **start).set_params(max_iter=iterations, tol=0)
            fitted = fitting.fit(da.from_array(X, chunks=300)).mixture_
            graphs.append(len(scheduler.returned))
        assert np.diff(graphs).tolist() == [2, 1, 1]
        assert_allclose(fitted.covariances.ravel(), [X[::2].var(), X[1::2].var()], rtol=1e-6)

    @pytest.mark.parametrize(
        "show", [lambda X: Stepper(model().start(X)), lambda X: explore(X, n_components=2)]
    )
    def test_the_stepper_draws_a_sample(self, scheduler, large, show):
        stepper = show(da.from_array(large, chunks=50_000))
        stepper.run.step()
        points = np.frombuffer(stepper._scene["points"]).reshape(-1, 2)
        rows = np.frombuffer(stepper._scene["rows"]).astype(int)
        assert stepper._scene["rowCount"] == len(large) > 10 * len(points)
        assert_array_equal(points, large[rows])
        assert "X is yours: 400,000 rows" in stepper.to_code()
        assert sum(scheduler.returned) < large.nbytes / 10
        stepper.close()


@pytest.fixture(scope="class")
def client():
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            # The scheduler serves HTTP even without a dashboard: any free port will do.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.cluster
class TestCluster:
    def test_a_family_of_the_users_own_travels_to_the_workers(self, client):
        X = np.random.default_rng(0).vonmises(np.arange(2000)[:, None] % 2 * 2.0, 8)
        eager, lazy = (model(family=VonMises()).fit(x) for x in (X, da.from_array(X, chunks=300)))
        assert_same_fit(eager, lazy)
        assert_array_equal(lazy.predict(da.from_array(X, chunks=300)).compute(), eager.predict(X))

    def test_a_worker_that_is_lost_in_mid_fit_changes_nothing(self, client, large):
        X = da.from_array(large, chunks=50_000).persist()
        wait(X)
        whole = model().fit(X)
        assert_same_fit(whole, model().fit(large))

        (holder, *_), *_ = client.who_has(futures_of(X)).values()
        victim = client.run(os.getpid)[holder]
        alive = {nanny.pid for nanny in client.cluster.workers.values()}
        assert victim in alive

        def lam(iteration):
            if iteration == 3 and victim in alive:
                alive.remove(victim)
                os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
            return 1.1

        assert model(lam=lam).fit(X).mixture_ == whole.mixture_
        assert holder not in client.nthreads()
