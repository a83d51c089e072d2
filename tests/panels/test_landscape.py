import numpy as np
import pytest

from lambda_em import LambdaEM, explore, panels
from lambda_em.exceptions import InputError
from tests.panels.probes import alert, click, finished, words
from tests.support import IRIS, MODELS, clusters

X = np.random.default_rng(0).normal(np.repeat([-2, 2], [30, 70]))
KNOWN = {
    "weights_init": [0.3, 0.7],
    "covariances_init": [1, 1],
    "fixed": ["weights", "covariances"],
}


@pytest.mark.parametrize(("family", "kind"), MODELS)
def test_the_height_is_b_of_a_branch_to_that_place(family, kind):
    run = finished(clusters(family, d=3)[0], 2, family=family, covariance_type=kind, lam=1.3)
    if family == "categorical":  # Its means follow from its probabilities, and cannot be moved.
        with pytest.raises(InputError, match="those of the categorical family are not free"):
            panels.Landscape(run)
        return
    others = [
        ("weights", 1),
        *[("variances", 0, 2)] * (kind in ("full", "diag") and family == "gaussian"),
    ]
    for y in (None, *others):
        land = panels.Landscape(run, y=y)
        (xs, ys), heights = land._surface.lines, land._surface.heights(1.3)
        assert land.start_at(xs[7], ys[40])[0].bound == pytest.approx(heights[40, 7])
        assert not alert(land)


def test_a_lesser_summit_melts_as_lambda_rises_and_a_click_starts_a_run():
    stepper = explore(X, LambdaEM(2, means_init=[-2, 2], **KNOWN))
    land = panels.Landscape(stepper)
    assert "2 summits" in words(land)
    click(land.figures[0], 3, -2)
    np.testing.assert_allclose(stepper.run[0].mixture.means.ravel(), [3, -2])
    assert stepper.run[-1].mixture.means[0] > 0
    land.lam = 6
    assert "1 summit" in words(land)


def test_it_says_what_is_held_and_refuses_what_cannot_move():
    said = words(panels.Landscape(finished()))
    assert "All other parameters are held" in said
    assert "after M." in said
    with pytest.raises(InputError, match="two different"):
        panels.Landscape(LambdaEM(2).start(IRIS), ("means", 0, 1), ("means", 0, 1))


def test_shallow_summits_are_counted_and_are_where_runs_end():
    x = np.random.default_rng(0).normal(np.repeat([0, 5, 9.5], 50), 0.5)
    land = panels.Landscape(finished(x, 2, **KNOWN | {"weights_init": [0.5, 0.5]}))
    assert "4 summits" in words(land)
    for place in zip(land._summits.x, land._summits.y, strict=True):
        end = land.start_at(*place)[-1].mixture.means.ravel()
        np.testing.assert_allclose(end, place, atol=0.2)
