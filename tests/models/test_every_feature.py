"""Each model works with each feature of the engine, the diagnosis and the views."""

import json
import pickle
from itertools import pairwise

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone

from lambda_em import LambdaEM, debug, explore, panels, plot
from lambda_em._diagnosis.landscape import Surface, read_parameters
from lambda_em._diagnosis.slices import AFTER, BEFORE, slice_through
from lambda_em._views.stepper.widget import bench_of
from lambda_em._workbench.commands import carry_out
from lambda_em.families import Gaussian
from tests.copied_code import run_harmlessly
from tests.models.cases import CASES, SOME, cases, with_gaps
from tests.panels.probes import alert
from tests.support import assert_close, degenerate

every_model = pytest.mark.parametrize("name", SOME)


def assert_climbs(run):
    steps = run.history
    slack = 1e-9 * (1 + max(abs(step.bound) for step in steps))
    for before, after in pairwise(steps[::3]):
        assert after.bound >= before.bound - slack, after
    for before, after in pairwise(steps[1:]):
        assert after.extrapolated or after.free_energy >= before.free_energy - slack, after
        assert after.free_energy <= after.bound + slack, after
    for index, step in enumerate(steps):
        assert step.mixture.weights.sum() + step.mixture.noise_weight == pytest.approx(1, abs=1e-12)
        if index and index % 5 == 0:  # G, from its definition
            q, rows = run.memberships(index), run.plan(index).sum(axis=1)
            scores = -np.where(q > 0, run.cost(index), 0)
            regularizer = run.settings.regularizer
            energy = rows @ ((q * scores).sum(axis=1) - step.lam * regularizer.penalty(q))
            prior = run._problem.log_prior(step.mixture)
            assert step.free_energy == pytest.approx(energy + prior, abs=slack)


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=12)
@given(
    seed=st.integers(0, 10_000),
    n=st.sampled_from([12, 40, 90]),
    k=st.integers(2, 4),
    lam=st.sampled_from([0, 0.4, 1, 1.3, 5]),
    regularizer=st.sampled_from(["entropy", "entropy", "quadratic"]),
    start=st.sampled_from(["kmeans", "random", "random_from_data"]),
    floor=st.sampled_from(["auto", "auto", 0.6]),
    options=st.sets(st.sampled_from(["gaps", "weights", "accelerate", "prior"])),
)
def test_b_never_falls_over_an_iteration(name, seed, n, k, lam, regularizer, start, floor, options):
    case = cases(n, seed)[name]
    X = with_gaps(case.X, seed) if "gaps" in options else case.X
    weights = np.random.default_rng(seed).uniform(0.2, 3, n) if "weights" in options else None
    params = {"n_components": k, "lam": lam, "regularizer": regularizer, "init_params": start}
    params |= {"min_variance": floor, "accelerate": "accelerate" in options, "max_iter": 8}
    if "prior" in options and "family" not in case.params:
        params["family"] = Gaussian(pseudo_count=0.5)
    with degenerate():
        run = case.start(X, weights, missing="marginalize", random_state=seed, **params)
        run.finish()
    assert_climbs(run)
    assert all(finding.kind != "objective_fell" for finding in run.diagnose())


@every_model
def test_a_weight_is_a_repeated_row(name):
    case = CASES[name]
    counts, start = np.arange(150) % 3, case.fit(max_iter=0).mixture_
    rows = np.repeat(np.arange(150), counts)
    repeated = case._replace(
        X=case.X.take(rows, axis=0), known=None if case.known is None else case.known[rows]
    )
    params = {"init_params": start, "tol": 0, "max_iter": 6}
    weighted, plain = case.fit(sample_weight=counts, **params), repeated.fit(**params)
    assert_close(weighted.mixture_, plain.mixture_, 1e-6, 1e-8)
    assert weighted.lower_bound_ == pytest.approx(plain.lower_bound_, rel=1e-9)


@every_model
@pytest.mark.parametrize("gaps", [False, True])
def test_dask_gives_the_same_fit(name, gaps):
    case = CASES[name]
    if hasattr(case.X, "columns"):
        X = case.X.assign(colour=case.X["colour"].factorize()[0]).to_numpy(dtype=float)
        family = case.params["family"]
        if isinstance(family, dict):
            family = {case.X.columns.get_loc(key): value for key, value in family.items()}
        case = case._replace(X=X, params=case.params | {"family": family})
    X, params = (
        with_gaps(case.X) if gaps else case.X,
        {"missing": "marginalize", "tol": 0, "max_iter": 3},
    )
    chunked = da.from_array(X, chunks=(60, -1))
    ours, theirs = case.fit(X, **params), case.fit(chunked, **params)
    assert_close(ours.mixture_, theirs.mixture_, 1e-6, 1e-8)
    np.testing.assert_array_equal(ours.predict(X), theirs.predict(chunked).compute())
    runs = case.start(X, **params), case.start(chunked, **params)
    np.testing.assert_allclose(runs[0].memberships(), runs[1].memberships().compute(), atol=1e-8)


@every_model
def test_acceleration_and_search_end_no_lower(name):
    case = CASES[name]
    plain = case.fit(tol=1e-7, max_iter=3000)
    assert case.fit(tol=1e-7, accelerate=True).lower_bound_ > plain.lower_bound_ - 1e-5
    with degenerate():
        searched = case.fit(init_params="random_from_data", random_state=3, search=True)
    assert searched.lower_bound_ > plain.lower_bound_ - 2e-3


# A heavy-tailed sample has another box than the data had, and so is another model.
@pytest.mark.parametrize("name", [name for name in SOME if name != "all at once"])
def test_a_fit_to_its_own_sample_finds_it_again(name):
    case = CASES[name]._replace(known=None)
    model = case.fit(accelerate=True)
    X, labels = model.sample(4000)
    shares = np.bincount(labels % 3, minlength=3) / 4000
    np.testing.assert_allclose(shares, [*model.weights_, model.noise_weight_], atol=0.03)
    family = model.mixture_.family
    again = case.fit(X, family=family, init_params=model.mixture_, accelerate=True)
    # Twice the gain is chi-squared, with about as many degrees of freedom as there are parameters.
    assert 0 < 2 * 4000 * (again.score(X) - model.mixture_.score(X)) < 4 * model._n_parameters()


@every_model
def test_gaps_are_left_out_of_the_density_and_can_be_filled(name):
    case = CASES[name]
    X = with_gaps(case.X)
    model = case.fit(X, missing="marginalize")
    agreement = (model.predict(X) == case.fit(init_params=model.mixture_).predict(case.X)).mean()
    assert agreement > 0.9
    filled = np.array(model.impute(X), dtype=object)
    assert (filled == filled).all()
    if hasattr(X, "columns"):
        assert np.isfinite(model.score(model.impute(X)))
    assert (filled == np.array(X, dtype=object))[~np.asarray(X != X)].all()


@every_model
@pytest.mark.parametrize("steps", [0, 1, 2, 3])
def test_a_pickled_run_goes_on_alike(name, steps):
    run = CASES[name].start(accelerate=True, max_iter=5)
    for _ in range(steps):
        run.step()
    data = pickle.dumps(run)
    assert b"lambda_em._" not in data
    assert b"lambda_em.families._" not in data
    assert pickle.loads(data).finish().mixture == run.finish().mixture


@every_model
def test_a_model_survives_pickle_and_clone_and_is_replayed(name):
    case = CASES[name]
    model = case.fit(tol=1e-4)
    assert pickle.loads(pickle.dumps(model)).mixture_ == model.mixture_
    assert clone(model).fit(case.X, known=case.known).mixture_ == model.mixture_
    assert explore(case.X, model, known=case.known).run.finish().mixture == model.mixture_
    assert "<table" in model._repr_html_()


@every_model
@pytest.mark.parametrize("columns", ["all", "one number"])
def test_every_view_draws_and_every_command_works(name, columns):
    case = CASES[name]
    X, params = with_gaps(case.X), case.params
    if columns == "one number":
        X = case.X[["colour", "length"]] if hasattr(X, "columns") else case.X[:, :1]
        params = params | {"family": {"length": "student"}} if name == "all at once" else params
    with degenerate():
        stepper = explore(
            X, n_components=2, known=case.known, labels=np.arange(150) % 2, random_state=0, **params
        )
    bench = bench_of(stepper)
    stepper.selected, stepper.shade = 7, True
    for _ in range(4):
        stepper.run.step()
        json.dumps(stepper._live["runs"][0]["tables"], allow_nan=False)
    assert stepper._live["runs"][0]["notes"]["3"]["formula"]
    for stepper.view in bench.showing.scene.views:
        plt.close(plot(stepper).figure)
    centre = stepper._live["runs"][0]["shapes"]["1"]["centres"][1]
    forms = [{"type": "form", "code": code} for code, _ in stepper._scene["forms"][:1]]
    for request in [
        {"type": "preview", "component": 0, "centre": centre},
        {"type": "drag", "component": 0, "centre": centre},
        {"type": "lam", "lam": 0},
        *forms,
        {"type": "restart", "seed": 0, "k": 3},
        {"type": "goto", "index": 6},
        {"type": "code"},
    ]:
        place = {"scene": bench.showing.scene.id, "branch": bench.showing.branch.id, "index": 0}
        assert "error" not in carry_out(bench, place | request), request


@every_model
def test_copied_code_repeats_the_run(name):
    case = CASES[name]
    X = with_gaps(case.X)
    stepper = explore(X, case.model(max_iter=4, missing="marginalize"), known=case.known)
    stepper.run.finish()
    names = {"X": X}
    run_harmlessly(stepper.to_code(), names)
    assert_close(names["run"][-1].mixture, stepper.run[-1].mixture)
    np.testing.assert_array_equal(names["run"].known, stepper.run.known)


@every_model
def test_a_sound_fit_is_healthy_and_its_panels_draw(name, unhurried):
    case = CASES[name]
    debugger = debug(case.X, case.model(accelerate=True), known=case.known)
    assert not debugger.stepper.run.diagnose()
    for tab, panel in debugger.panels.items():
        debugger.tab = tab
        assert not alert(panel)
    assert not alert(panels.Landscape(debugger.stepper))
    assert not alert(panels.Sweep(debugger.stepper, lams=[1], ks=[1, 2]))
    assert debugger.model.mixture_ == debugger.stepper.run[-1].mixture


def test_a_subclass_that_takes_only_some_arguments_still_fits():
    class Tempered(LambdaEM):
        def __init__(self, n_components=2):
            super().__init__(n_components, lam=1.1, random_state=0)

    X = CASES["VVV"].X
    assert Tempered().fit(X).mixture_ == LambdaEM(2, lam=1.1, random_state=0).fit(X).mixture_


@every_model
def test_the_landscape_and_the_slice_show_the_runs_own_b(name):
    run = CASES[name].start(init_params="random_from_data", lam=1.2)
    for _ in range(3):
        run.step()
    surface = Surface(run, 3, read_parameters(run, ("weights", 0), None))
    place = surface.lines[0][20], surface.lines[1][35]
    there = run.branch(3, **surface.changes_at(*place))
    assert surface.heights(1.2)[35, 20] == pytest.approx(there[0].bound, rel=1e-9)
    _, bound, energy = slice_through(run, 1, all_rows=True)[0]
    assert (bound[BEFORE], energy[AFTER]) == pytest.approx((run[1].bound, run[3].free_energy))
    assert energy[BEFORE : AFTER + 1].argmax() == AFTER - BEFORE
