"""The panels of many runs: what they plot, and which run a click opens."""

import asyncio

import ipywidgets as w
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.mixture import GaussianMixture

from lambda_em import LambdaEM, datasets, explore, panels
from lambda_em.exceptions import InputError
from tests.panels.probes import alert, click, controls, curves, finished, words
from tests.support import IRIS, assert_close, clusters, degenerate

OUTLIER = datasets.load("outlier").X
BLOBS = clusters(n=200, k=3, d=3)[0]


def many_starts(**params):
    return LambdaEM(3, n_init=6, init_params="random_from_data", random_state=0, **params)


@pytest.mark.parametrize(("floor", "mark", "fate"), [("auto", 2, "collapsed"), (0, 3, "failed")])
def test_starts_are_drawn_with_their_fates(floor, mark, fate):
    model = many_starts(min_variance=floor, tol=1e-4).fit(OUTLIER)
    panel = panels.Starts(OUTLIER, model)
    ends, paths = panel.figures
    bad = [i for i, s in enumerate(model.starts_) if (s.collapsed if floor else s.error)]
    assert 0 < len(bad) < 6
    assert_array_equal(ends.marks[mark].x, bad)
    assert_array_equal(ends.marks[mark].y, [model.starts_[i].lower_bounds[-1] for i in bad])
    assert f"{len(bad)} {fate}" in words(panel)
    for path, start in zip(curves(paths), model.starts_, strict=True):
        assert_array_equal(path[np.isfinite(path)], start.lower_bounds)
    assert_array_equal(panel._ring.y, [model.lower_bound_])

    seen = []
    panel.observe(lambda change: seen.append(change.new), "opened")
    click(ends, bad[0] + 0.3)
    assert seen == [panel.run]
    assert panel.run.history[-1].mixture == model.starts_[bad[0]].mixture
    assert "collapsed" in [finding.kind for finding in panel.run.diagnose()]
    assert_array_equal(panel._ring.x, bad[:1])


def test_a_start_that_starves_a_component_is_marked_as_emptied():
    means = [*IRIS[[0, 100]], IRIS[0] + 30]
    model = LambdaEM(3, means_init=means, covariances_init=[np.eye(4)] * 3)
    with degenerate():
        panel = panels.Starts(IRIS, model.fit(IRIS))
    assert "1 emptied" in words(panel)
    assert "collapsed" not in words(panel)


@pytest.mark.parametrize("tol", [1e-6, 1e-3])
def test_starts_that_reach_one_optimum_lie_level(tol):
    X = IRIS[:, 2:3]
    model = LambdaEM(2, n_init=5, init_params="random_from_data", tol=tol, random_state=2).fit(X)
    ends = [start.lower_bounds[-1] for start in model.starts_]
    panel = panels.Starts(X, model)
    for figure in panel.figures:
        scale = figure.axes[1].scale
        assert 0 < np.ptp(ends) < 0.04 * (scale.max - scale.min)
    assert "The 5 starts all reach one optimum" in words(panel)


def test_starts_that_reach_other_optima_fill_the_axis():
    model = many_starts().fit(IRIS)
    ends = np.array([start.lower_bounds[-1] for start in model.starts_ if not start.collapsed])
    panel = panels.Starts(IRIS, model)
    scale, heights = panel.figures[0].axes[1].scale, np.unique(ends.round(3), return_counts=True)
    assert np.ptp([s.lower_bounds[-1] for s in model.starts_]) > 0.7 * (scale.max - scale.min)
    assert f"{len(heights[0])} different fits, {heights[1][-1]} at the highest" in words(panel)


def test_starts_of_scikit_learn():
    settings = {"n_components": 4, "init_params": "random_from_data"}
    panel = panels.Starts(IRIS, GaussianMixture(n_init=4, random_state=0, **settings).fit(IRIS))
    single = GaussianMixture(random_state=np.random.RandomState(0), **settings)
    ends = [path[np.isfinite(path)][-1] for path in curves(panel.figures[1])]
    assert_allclose(ends, [single.fit(IRIS).lower_bound_ for _ in range(4)], rtol=1e-7)


@pytest.mark.parametrize("fitted", [False, True])
def test_a_single_start_is_shown_to_its_end(fitted):
    model = LambdaEM(3, random_state=0)
    panel = panels.Starts(IRIS, model.fit(IRIS) if fitted else model)
    assert_array_equal(curves(panel.figures[1])[0], model.fit(IRIS).lower_bounds_)


def test_a_start_opens_in_the_stepper_and_the_winner_leads_back():
    model = many_starts().fit(IRIS)
    stepper = explore(IRIS, model)
    first, panel = stepper.run, panels.Starts(stepper, model)
    winner = [start.start for start in model.starts_].index(model.start_)
    other = (winner + 1) % 6
    click(panel.figures[0], other)
    assert stepper.run.history[-1].mixture == model.starts_[other].mixture
    assert stepper.index == len(stepper.run.history) - 1
    assert stepper.run._problem.data is first._problem.data
    click(panel.figures[0], winner)
    assert stepper.run is first
    stepper.run = finished(BLOBS)
    assert len(curves(panel.figures[1])) == 1
    assert "one start" in words(panel)


def test_sweep_scores_equal_those_of_separate_fits():
    panel = panels.Sweep(BLOBS, LambdaEM(covariance_type="diag"), lams=[0.5, 1], ks=[1, 2, 3, 4])
    train, test = panel._grid.split
    train, test = train.data.chunks.X, test.chunks.X
    assert (len(train), len(test)) == (150, 50)
    assert_array_equal(np.unique(np.vstack([train, test]), axis=0), np.unique(BLOBS, axis=0))
    assert len(panel.scores) == 8
    for (lam, k), score in panel.scores.iterrows():
        run = panel.select(lam, k)
        model = LambdaEM(k, lam=lam, covariance_type="diag", init_params=run.history[0].mixture)
        assert score.held_out == pytest.approx(model.fit(train).score(test))
        assert score.bic == pytest.approx(model.fit(BLOBS).bic(BLOBS))
        assert_close(run.history[-1].mixture, model.mixture_)
    for figure, column, sign in zip(panel.figures, ("held_out", "bic"), (1, -1), strict=True):
        labels = figure.marks[2]
        printed = [float(text.split()[0].replace(",", "")) for text in labels.text]
        cells = [([0.5, 1][int(x)], int(y) + 1) for x, y in zip(labels.x, labels.y, strict=True)]
        assert_allclose(printed, panel.scores[column][cells], rtol=5e-4)
        (starred,) = (cell for cell, text in zip(cells, labels.text, strict=True) if "★" in text)
        assert sign * panel.scores[column][starred] == (sign * panel.scores[column]).max()
    assert panel.scores.bic.idxmin()[1] == 3


def test_counts_are_split_as_repeats():
    panel = panels.Sweep("death_notices", lams=[1], ks=[1, 2])
    train, test = panel._grid.split
    assert train.data.total_weight + test.total_weight == 1096
    assert abs(test.total_weight - 274) < 3 * np.sqrt(1096 * 3 / 16)
    assert panel.scores.bic[1, 2] == pytest.approx(2 * 1989.946 + 3 * np.log(1096), abs=1)


@pytest.mark.parametrize(("floor", "status"), [("auto", "collapsed"), (0, "failed")])
def test_a_broken_cell_is_marked_and_never_wins(floor, status):
    X = np.vstack([IRIS[:, :2], np.full((8, 2), 30)])
    panel = panels.Sweep(X, LambdaEM(min_variance=floor), lams=[1], ks=[1, 2])
    assert list(panel.scores.status) == ["converged", status]
    assert "Best BIC: λ = 1, k = 1." in words(panel)


def test_a_sweep_waits_for_its_button_and_follows_the_data():
    stepper = explore(BLOBS, lam=0.7)
    panel = panels.Sweep(stepper, ks=[2, 3], compute=False)
    assert panel.scores.empty
    controls(panel, w.Button)[0].click()
    assert (0.7, 3) in panel.scores.index
    click(panel.figures[1], 1.2, -0.3)
    last = stepper.run.history[-1]
    assert (last.lam, len(last.mixture.weights), stepper.run.status) == (0.5, 2, "converged")
    assert len(panel.scores) == 12
    stepper.run = stepper.run.branch(0, covariance_type="diag")
    assert panel.scores.empty
    panel.compute()
    stepper.run = finished(covariance_type="diag")
    assert panel.scores.empty


def test_a_sweep_is_kept_while_other_runs_are_on_show():
    stepper = explore(BLOBS)
    first, panel = stepper.run, panels.Sweep(stepper, lams=[1], ks=[2, 3])
    scores = panel.scores
    for other in (first.branch(0, covariance_type="diag"), finished(IRIS)):
        stepper.run = other
        assert panel.scores.empty
    stepper.run = first
    assert len(scores) == 2
    assert panel.scores.equals(scores)
    assert "Best BIC" in words(panel)


@pytest.mark.parametrize("ending", ["stop", "close"])
def test_in_a_kernel_the_button_fits_cell_by_cell_until_it_is_stopped(ending, monkeypatch):
    monkeypatch.setattr("lambda_em.panels._jobs._SLICE", 0)

    async def sweep():
        panel = panels.Sweep(finished(BLOBS), ks=[1, 2], compute=False)
        button = controls(panel, w.Button)[0]
        button.click()
        while len(panel.scores) < 2:
            await asyncio.sleep(0)
        (button.click if ending == "stop" else panel.close)()
        await asyncio.sleep(0.1)
        assert len(panel.scores) == 2

    asyncio.run(asyncio.wait_for(sweep(), 10))


def test_an_interrupted_sweep_keeps_its_cells_and_goes_on(monkeypatch):
    panel = panels.Sweep(finished(BLOBS), lams=[1], ks=[1, 2, 3], compute=False)
    score, button = panel._grid._score, controls(panel, w.Button)[0]

    def interrupted(lam, k):
        if k == 3:
            raise KeyboardInterrupt
        return score(lam, k)

    with monkeypatch.context() as patch:
        patch.setattr(panel._grid, "_score", interrupted)
        button.click()
    assert "Interrupted" in alert(panel)
    assert len(panel.scores) == 2
    button.click()
    assert (len(panel.scores), alert(panel)) == (3, "")


@pytest.mark.parametrize("bad", [{"lams": [-1]}, {"lams": 1}, {"ks": []}, {"ks": [0]}], ids=str)
def test_a_bad_grid_is_refused(bad):
    with pytest.raises(InputError):
        panels.Sweep(IRIS, **bad)
