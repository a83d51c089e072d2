from html import escape

import numpy as np
import pandas as pd
import pytest

from lambda_em import LambdaEM
from lambda_em.exceptions import FitWarning
from tests.support import MODELS, clusters, degenerate


def test_column_names_stay_text():
    names = ["<script>alert(1)</script>", "<img src=x>&amp;"]
    frame = pd.DataFrame({names[0]: np.arange(9.0), names[1]: 1.0})
    with pytest.warns(FitWarning, match="constant"):
        model = LambdaEM().fit(frame)
    with degenerate():
        run = model.start(frame)
    run.finish()
    pages = [model._repr_html_(), model._repr_mimebundle_()["text/html"], run._repr_html_()]
    for page in [*pages, run.diagnose()._repr_html_()]:
        assert escape(names[1]) in page
        assert "<img" not in page
        assert "<script" not in page


@pytest.mark.parametrize(("family", "kind"), MODELS)
def test_displays_show_the_fit(family, kind):
    X, _ = clusters(family, d=8)
    model = LambdaEM(2, family=family, covariance_type=kind, random_state=0)
    run = model.start(X)
    assert "at the start" in run._repr_html_()
    assert "Converged" not in model._repr_html_()
    run.finish()
    for page in (model.fit(X)._repr_html_(), run._repr_html_()):
        if family == "categorical":
            assert f"({model.mixture_.probabilities[1, :3].max():.0%})" in page
        else:
            assert f"{model.means_[1, 0]:.4g}" in page
        assert "6 of 8 columns" in page
    assert repr(run).startswith(f"Run(converged, iteration {model.n_iter_}, M")
    assert repr(run.diagnose()).startswith("No findings. Not checked: ")
