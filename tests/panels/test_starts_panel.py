"""The panel of a fit's starts: what it plots, and which run a click opens."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.mixture import GaussianMixture

from lambda_em import LambdaEM, datasets, explore, panels
from tests.panels.probes import click, curves, finished, words
from tests.support import IRIS, clusters, degenerate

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
