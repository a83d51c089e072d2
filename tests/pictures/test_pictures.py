import base64
import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from PIL import Image

from lambda_em import LambdaEM, animate, debug, explore, plot
from lambda_em.exceptions import InputError
from tests.panels.probes import finished
from tests.support import FAMILIES, IRIS, VonMises, clusters, degenerate


def axes():
    return Figure().subplots()


def test_the_ellipses_are_the_steps_in_the_widgets_colours():
    run, ax = finished(pd.DataFrame(IRIS[:, :2], columns=["$a", r"$\b$"])), axes()
    assert plot(run, 3, ax) is ax
    ax.figure.savefig(io.BytesIO())  # It would fail on names read as formulas.
    (line,) = (each for each in ax.lines if each.get_gid() == "ellipse 1, 2")
    x, mixture = line.get_xydata() - run[3].mixture.means[1], run[3].mixture
    np.testing.assert_allclose(np.vecdot(x @ np.linalg.inv(mixture.covariances[1]), x), 4)
    assert (line.get_color(), ax.get_xlabel()) == ("#e69100", "$a")


@pytest.mark.parametrize("d", [1, 2, 5])
@pytest.mark.parametrize("family", [*FAMILIES, "categorical", VonMises()])
@pytest.mark.slow
def test_every_family_is_filmed(family, d, tmp_path):
    X = (
        clusters("bernoulli" if family == "categorical" else family, d=d)[0]
        if isinstance(family, str)
        else IRIS[:, 3] - 1
    )
    with degenerate():
        run = finished(X, 2, family=family, max_iter=1, init_params="random")
    animate(run, tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as film:
        assert film.n_frames == 4


@pytest.mark.slow
def test_a_long_film_is_thinned(tmp_path):
    animate(finished(IRIS[:20, 0], 1, tol=0, max_iter=400), tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as film:
        assert 30 < film.n_frames <= 60
    with pytest.raises(InputError, match="gif"):
        animate(LambdaEM().start(IRIS), tmp_path / "a.mp4")


def test_a_stepper_lends_its_view():
    assert len(plot(explore("digits"), ax=axes()).images) == 10


@pytest.mark.parametrize("show", [explore, debug])
def test_a_displayed_widget_carries_a_small_still_picture(show, monkeypatch):
    def data(widget):
        bundle = widget._repr_mimebundle_()
        return bundle[0] if isinstance(bundle, tuple) else bundle

    widget = show("penguins")
    png = base64.b64decode(data(widget)["image/png"])
    assert len(png) < 30_000
    assert len(Image.open(io.BytesIO(png)).getcolors()) > 10
    monkeypatch.setattr("lambda_em._pictures.still.find_spec", lambda name: None)
    assert set(data(widget)) == {"text/plain", "application/vnd.jupyter.widget-view+json"}
