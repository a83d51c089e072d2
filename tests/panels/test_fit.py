"""The Fit panel: its counts against NumPy's and SciPy's, and its distances against the diagonal."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from lambda_em import explore, panels
from lambda_em.exceptions import InputError
from tests.families.own import Lines, on_lines
from tests.models.cases import CASES, SOME, blobs, with_gaps
from tests.panels.probes import alert, finished, words
from tests.support import IRIS, MODELS, clusters


def counts_of(panel):
    """The edges of the bins, and the observed and expected counts."""
    _, bars, _, total = panel.figures[0].marks
    return np.r_[bars.x[::4], bars.x[-1]], bars.y[1::4], total.y[np.isfinite(total.y)][::2]


def test_the_counts_are_those_of_the_rows_and_of_the_mixture():
    X, weights = with_gaps(blobs(500)[0]), 1 + np.arange(500) % 3
    run = finished(X, 2, weights, missing="marginalize")
    edges, observed, expected = counts_of(panels.Fit(run, column=1))
    edges[[0, -1]], seen, mixture = (-np.inf, np.inf), ~np.isnan(X[:, 1]), run[-1].mixture
    assert_allclose(observed, np.histogram(X[seen, 1], edges, weights=weights[seen])[0])
    below = stats.norm.cdf(edges[:, None], mixture.means[:, 1], mixture.covariances[:, 1, 1] ** 0.5)
    assert_allclose(expected, weights[seen].sum() * np.diff(below @ mixture.weights), atol=1e-9)


@pytest.mark.parametrize(("family", "kind"), MODELS)
def test_a_right_model_is_seen_to_fit(family, kind):
    X, _ = clusters(family, n=4000, d=6)
    panel = panels.Fit(finished(X, 2, family=family, covariance_type=kind))
    _, observed, expected = counts_of(panel)
    assert observed.sum() == pytest.approx(expected.sum())
    assert np.abs(np.sqrt(observed + 1) - np.sqrt(expected + 1)).max() < 2
    assert "Shaded" not in words(panel)
    dots = panel.figures[1].marks[1]
    assert len(dots.x) > 50 or family in ("categorical", "multinomial")
    assert np.abs(dots.y - dots.x).sum() <= 0.15 * len(dots.x)


def test_heavy_tails_bend_the_distances_until_the_family_has_them():
    X = blobs(2000, df=3, apart=12)[0]
    bent, level = (
        panels.Fit(finished(X, 2, family=name)).figures[1].marks[1]
        for name in ("gaussian", "student")
    )
    assert (bent.y - bent.x).max() > 3
    assert np.abs(level.y - level.x).max() < 1


@pytest.mark.parametrize("name", SOME)
def test_every_column_of_every_model_is_drawn(name):
    run = CASES[name].start(with_gaps(CASES[name].X), missing="marginalize")
    run.finish()
    panel = panels.Fit(run)
    for column in range(run.X.shape[1]):
        panel.column = column
        _, observed, expected = counts_of(panel)
        assert observed.sum() == pytest.approx(expected.sum())
        assert observed.sum() == (~np.isnan(run.X[:, column])).sum()
    assert not alert(panel)


def test_two_columns_of_categories_are_counted_together():
    X = pd.DataFrame(clusters("bernoulli", n=300, d=3)[0], columns=list("abc"))
    panel = panels.Fit(finished(X, 1, family="bernoulli"), column=("a", "c"))
    _, observed, expected = counts_of(panel)
    table = pd.crosstab(X.a, X.c).to_numpy()
    assert_allclose(observed, table.ravel())
    assert_allclose(expected, stats.contingency.expected_freq(table).ravel())


def test_it_follows_the_cursor_on_axes_that_stay_put():
    stepper = explore(IRIS, random_state=0)
    stepper.run.finish()
    panel = panels.Fit(stepper, column=2)

    def picture():
        limits = [(axis.scale.min, axis.scale.max) for f in panel.figures for axis in f.axes]
        return limits, counts_of(panel)[2].tolist()

    limits, expected = picture()
    stepper.index = 0
    assert picture()[0] == limits
    assert picture()[1] != expected


def test_a_family_that_cannot_draw_rows_says_so():
    assert "has no sample_rows" in words(panels.Fit(finished(on_lines(), family=Lines())))


@pytest.mark.parametrize("column", [4, "petal", (0, 1), -1.5])
def test_a_bad_column_is_refused(column):
    with pytest.raises(InputError, match="column"):
        panels.Fit(finished(), column=column)


@pytest.mark.parametrize("seed", range(3))
def test_the_chance_of_a_sample_or_of_survey_weights_is_not_shaded(seed):
    rng = np.random.default_rng(seed)
    for n, weights in ((200_000, None), (600, rng.uniform(100, 3000, 600))):
        assert "Shaded" not in words(panels.Fit(finished(rng.normal(size=(n, 1)), 1, weights)))
