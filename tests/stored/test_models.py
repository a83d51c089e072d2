"""Pickles of every kind of model, with runs stopped at each phase, open and go on.

Each file in models/ was written by its release, together with where that release took each
run, and is never rewritten. For a new release: `python -m tests.stored.test_models`.
"""

import gzip
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lambda_em
from lambda_em import LambdaEM
from lambda_em.families import Bernoulli, Categorical
from tests.support import KINDS, MODELS, assert_close, clusters, degenerate

STORED = Path(__file__).parent / "models"
#: The start, each phase of the first iteration, and each of the second.
STOPS = range(7)


def stored(model, X):
    runs = []
    for stop in STOPS:
        runs.append(model.start(X))
        for _ in range(stop):
            runs[-1].step()
    whole = model.start(X)
    whole.finish()
    model.fit(X)
    # pandas' own pickles do not open in older versions of it.
    rows = X.to_dict("list") if isinstance(X, pd.DataFrame) else X
    return {"X": rows, "runs": runs, "whole": whole, "model": model, "bic": model.bic(X)}


def things():
    found = {}
    for family, kind in MODELS:
        model = LambdaEM(2, lam=[2, 1.1], family=family, covariance_type=kind, random_state=0)
        found[f"{family}-{kind}"] = stored(model, clusters(family, n=24, d=3)[0])
    X = clusters(n=24)[0]
    X[-1] = 90
    with degenerate():
        model = LambdaEM(3, regularizer="quadratic", n_init=2, fixed="weights", random_state=0)
        found["collapsed"] = stored(model, X)
    X = clusters(n=48, d=3)[0]
    gaps = np.where(np.random.default_rng(0).random(X.shape) < 0.1, np.nan, X)
    answers = pd.DataFrame(np.where(gaps > X.mean(axis=0), "yes", "no"), columns=list("abc"))
    answers["d"] = pd.Categorical(["low", None, "high", "mid"] * 12)
    marginal = {"missing": "marginalize"}
    for name, (rows, options) in {
        "search": (X, {"search": True}),
        "accelerate": (X / 6 + clusters(n=48, d=3, k=1, seed=1)[0], {"accelerate": True}),
        **{f"missing-{kind}": (gaps, {"covariance_type": kind, **marginal}) for kind in KINDS},
        "categorical": (answers, {"family": Categorical(pseudo_count=0.5), **marginal}),
        "smoothed": (clusters("bernoulli", n=48, d=6)[0], {"family": Bernoulli(pseudo_count=1)}),
    }.items():
        found[name] = stored(LambdaEM(2, random_state=0, **options), rows)
    return found


def opened():
    for path in sorted(STORED.glob("*.gz")):
        for name, case in pickle.loads(gzip.decompress(path.read_bytes())).items():
            if isinstance(case["X"], dict):
                case["X"] = pd.DataFrame(case["X"])
            yield pytest.param(case, id=f"{path.name.removesuffix('.pickle.gz')}-{name}")


@pytest.mark.parametrize("case", list(opened()))
def test_a_stored_run_goes_on_as_its_release_did(case, unhurried):
    whole = case["whole"]
    for stop, run in zip(STOPS, case["runs"], strict=True):
        assert run.history == whole.history[: stop + 1]
        assert_close(run.finish().mixture, whole.history[-1].mixture)
        curves = ["free_energy", "bound", "log_likelihood"]
        assert_allclose(run.to_frame()[curves], whole.to_frame()[curves], rtol=1e-7)
        assert [f.kind for f in run.diagnose()] == [f.kind for f in whole.diagnose()]
    assert pickle.loads(pickle.dumps(whole)).history == whole.history
    lambda_em.debug(case["X"], case["model"]).close()


@pytest.mark.filterwarnings("ignore::lambda_em.exceptions.FitWarning")
@pytest.mark.parametrize("case", list(opened()))
def test_a_stored_model_scores_shows_itself_and_fits_again(case):
    model, X = case["model"], case["X"]
    assert model.bic(X) == pytest.approx(case["bic"])
    assert repr(model).startswith("LambdaEM(")
    before = model.score(X)
    assert model.set_params(warm_start=True, lam=1).fit(X).score(X) >= before - 1e-9


if __name__ == "__main__":
    STORED.mkdir(exist_ok=True)
    with (STORED / f"{lambda_em.__version__}.pickle.gz").open("xb") as file:
        file.write(gzip.compress(pickle.dumps(things()), mtime=0))
