"""The exported page, and "Copy as code"."""

import re

import numpy as np
import pandas as pd
import pytest

from lambda_em import Stepper, audit, explore
from tests.copied_code import run_harmlessly

RNG = np.random.default_rng(0)
NAMES = ["a\nimport os", "'''\"</script>"]


@pytest.mark.parametrize(("columns", "k"), [(1, 8), (2, 3), (2, 20), (6, 8)])
def test_a_page_of_1000_points_and_100_iterations_is_under_2_mb(tmp_path, columns, k):
    X = np.random.default_rng(1).normal(size=(1000, columns))
    stepper = explore(X, n_components=k, tol=0, max_iter=100, random_state=0)
    stepper.run.finish()
    stepper.to_html(tmp_path / "fit.html")
    assert stepper._recording["runs"][0]["size"] == 1000 * k
    assert (tmp_path / "fit.html").stat().st_size < 2e6


def test_a_page_of_a_run_that_cannot_reach_its_end_says_why(tmp_path):
    explore("outlier", min_variance=0).to_html(tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text(encoding="utf-8")
    assert re.search(r"The run cannot go on past its last step\. [^\"]*collapsed", page)


@pytest.mark.parametrize(
    ("X", "params"),
    [
        ("penguins", {"lam": lambda t: max(1, 3 - t / 2), "covariance_type": "tied"}),
        ("iris", {"covariance_type": "diag", "regularizer": "quadratic", "fixed": ["weights"]}),
        ("iris", {"lam": lambda t: 1 + 3 / t, "max_iter": 2, "axes": (1, 2)}),
        ("death_notices", {"tol": 1e-7}),
        ("death_notices", {"sample_weight": np.arange(1, 11)}),
        (pd.DataFrame(RNG.normal(size=(20, 2)), columns=NAMES), {"min_variance": 0.1}),
        (pd.DataFrame(RNG.normal(size=(200, 2)), columns=NAMES), {"covariance_type": "spherical"}),
        (RNG.gamma(3, size=300), {"family": "gamma", "sample_weight": RNG.random(300)}),
    ],
)
def test_the_code_repeats_the_run_to_the_last_bit(X, params):
    stepper = explore(X, **params)
    for _ in range(4):
        stepper.run.step()
    stepper.run = stepper.run.branch(3)
    for _ in range(14):
        stepper.run.step()
    names = {"X": X, "sample_weight": params.get("sample_weight")}
    exec(stepper.to_code(), names)
    assert names["run"].history == stepper.run.history
    assert "os" not in names


def test_the_code_opens_at_the_step_on_show():
    stepper = explore("iris", compare=[1, 2], view="profiles")
    stepper.run.finish()
    stepper.index = 4
    (copy,) = (new for new in run_harmlessly(stepper.to_code(), {}) if isinstance(new, Stepper))
    assert (copy.index, copy.view, copy.compare) == (4, "profiles", (1, 2))
    assert copy.run.history == stepper.run.history


def test_the_code_of_an_audited_em_shows_that_em_and_not_the_exact_one():
    x = RNG.normal(size=300)
    trace = [([0.5, 0.5], [-m, m], [1.0, 2.0]) for m in (2.0, 1.0, 1.5)]
    stepper = explore(audit(x, trace))
    stepper.run.step()
    names = {"X": x}
    exec(stepper.to_code(), names)
    assert [step.mixture for step in names["run"]] == [step.mixture for step in stepper.run]


@pytest.mark.parametrize(
    ("X", "params"),
    [
        (np.ma.masked_greater(RNG.normal(size=(20, 2)), 1.5), {}),
        (pd.DataFrame(RNG.choice(["yes", "no", None], (30, 3))), {"n_components": 2}),
        (pd.DataFrame(RNG.choice([True, False], (30, 3))), {"family": "categorical"}),
    ],
)
def test_small_data_is_written_out_with_its_gaps_and_levels(X, params):
    stepper = explore(X, **params)
    stepper.run.step()
    names = {}
    exec(stepper.to_code(), names)
    assert names["run"].history == stepper.run.history
