"""The Sweep: its scores, its winners, and the run that a click opens."""

import asyncio

import ipywidgets as w
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lambda_em import LambdaEM, explore, panels
from lambda_em._diagnosis.comparison.grid import Grid
from lambda_em.exceptions import InputError
from tests.panels.probes import alert, click, controls, finished, words
from tests.r_data import CRABS, DIABETES, from_r
from tests.support import IRIS, assert_close, clusters

BLOBS = clusters(n=200, k=3, d=3)[0]


def test_sweep_scores_equal_those_of_separate_fits():
    panel = panels.Sweep(BLOBS, LambdaEM(covariance_type="diag"), lams=[0.5, 1], ks=[1, 2, 3, 4])
    folds = panel._grid.table.validation.folds > 0
    assert_array_equal(folds.sum(axis=0), 1)
    assert_array_equal(folds.sum(axis=1), [40] * 5)
    assert len(panel.scores) == 8
    for (lam, k), score in panel.scores.iterrows():
        run = panel.select(lam, k)
        model = LambdaEM(k, lam=lam, covariance_type="diag", init_params=run.history[0].mixture)
        assert score.bic == pytest.approx(model.fit(BLOBS).bic(BLOBS))
        assert_close(run.history[-1].mixture, model.mixture_)
        if k in (1, 3):  # These have one optimum, whatever the start.
            held_out = [model.fit(BLOBS[~fold]).score(BLOBS[fold]) for fold in folds]
            assert score.held_out == pytest.approx(np.mean(held_out))
    for figure, column in zip(panel.figures, ("held_out", "bic"), strict=True):
        labels = figure.marks[2]
        printed = [float(text.split()[0].replace(",", "")) for text in labels.text]
        cells = [([0.5, 1][int(x)], int(y) + 1) for x, y in zip(labels.x, labels.y, strict=True)]
        assert_allclose(printed, panel.scores[column][cells], rtol=5e-4)
        (starred,) = (cell for cell, text in zip(cells, labels.text, strict=True) if "★" in text)
        assert starred == panel.best[column]
        assert starred[1] == 3
    assert panel.scores.bic.idxmin()[1] == 3


def test_counts_are_split_as_repeats():
    panel = panels.Sweep("death_notices", lams=[1], ks=[1, 2])
    sizes = panel._grid.table.validation.folds.sum(axis=1)
    assert sizes.sum() == 1096
    assert np.abs(sizes - 1096 / 5).max() < 3 * np.sqrt(1096 * 4 / 25)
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
def test_in_a_kernel_the_button_fits_one_k_after_another_until_it_is_stopped(ending, monkeypatch):
    monkeypatch.setattr("lambda_em.panels._jobs._SLICE", 0)

    async def sweep():
        panel = panels.Sweep(finished(BLOBS), ks=[1, 2], compute=False)
        button = controls(panel, w.Button)[0]
        button.click()
        while len(panel.scores) < 2:
            await asyncio.sleep(0)
        (button.click if ending == "stop" else panel.close)()
        await asyncio.sleep(0.1)
        assert {k for _, k in panel.scores.index} == {1}

    asyncio.run(asyncio.wait_for(sweep(), 10))


def test_an_interrupted_sweep_keeps_its_cells_and_goes_on(monkeypatch):
    panel = panels.Sweep(finished(BLOBS), lams=[1], ks=[1, 2, 3], compute=False)
    fit_row, button = Grid.fit_row, controls(panel, w.Button)[0]

    def interrupted(grid, k):
        if k == 3:
            raise KeyboardInterrupt
        return fit_row(grid, k)

    with monkeypatch.context() as patch:
        patch.setattr(Grid, "fit_row", interrupted)
        button.click()
    assert "Interrupted" in alert(panel)
    assert len(panel.scores) == 2
    button.click()
    assert (len(panel.scores), alert(panel)) == (3, "")


@pytest.mark.parametrize("bad", [{"lams": [-1]}, {"lams": 1}, {"ks": []}, {"ks": [0]}], ids=str)
def test_a_bad_grid_is_refused(bad):
    with pytest.raises(InputError):
        panels.Sweep(IRIS, **bad)


@pytest.mark.slow
def test_a_collapsed_fit_wins_by_no_route():
    sweep = panels.Sweep("iris", lams=[0, 1], ks=range(1, 12))
    assert "collapsed" in set(sweep.scores.status)
    assert sweep.scores.query("status == 'collapsed'")[["bic", "held_out"]].isna().all(axis=None)
    places = [sweep.scores["bic"].idxmin(), sweep.scores["held_out"].idxmax(), *sweep.best.values()]
    for place in places:
        assert "collapsed" not in [finding.kind for finding in sweep.select(*place).diagnose()]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_the_crabs_have_four_clusters(seed):
    sweep = panels.Sweep(from_r(CRABS), random_state=seed)
    assert sweep.best["bic"] == (1, 4)
    assert sweep.scores.bic.min() == pytest.approx(2887.1, abs=0.1)


@pytest.mark.slow
def test_the_held_out_winner_hardly_depends_on_the_seed():
    sweeps = [panels.Sweep(from_r(DIABETES), lams=[1], random_state=seed) for seed in range(5)]
    assert sum(sweep.best["held_out"] == (1, 3) for sweep in sweeps) >= 4
    for sweep in sweeps:
        scores = sweep.scores
        near = scores[scores.held_out + scores.held_out_se >= scores.held_out.max()]
        assert sweep.best["held_out"] == near.index.min()


@pytest.mark.slow
def test_copies_of_a_row_are_held_out_together():
    g = np.random.default_rng(0)
    sweep = panels.Sweep(g.normal(size=(100, 4))[g.integers(0, 100, 1500)], lams=[1], ks=[1, 2, 8])
    assert sweep.best["held_out"] == (1, 1)
    assert "Rows repeat: the 1,500 rows are only 100 different ones" in words(sweep)
