import pickle

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import cross_val_score

from lambda_em import LambdaEM, panels
from lambda_em.exceptions import FitWarning, InputError
from lambda_em.families import Bernoulli, Categorical, Multinomial
from tests.panels.probes import words
from tests.support import clusters, degenerate

RNG = np.random.default_rng(0)
CODES = np.where(
    np.arange(600)[:, None] % 2,
    RNG.choice(3, (600, 5), p=[0.7, 0.2, 0.1]),
    RNG.choice(3, (600, 5), p=[0.1, 0.2, 0.7]),
)
WORDS = np.array(["agree", "neutral", "object"])
ANSWERS = pd.DataFrame(WORDS[CODES], columns=list("abcde"))


def model(k=2, **params):
    return LambdaEM(k, **{"family": "categorical", "random_state": 0, **params})


@pytest.mark.parametrize("pseudo_count", [0, 0.5])
@pytest.mark.parametrize("gaps", [False, True])
def test_yes_and_no_are_fitted_as_the_bernoulli_family_does(gaps, pseudo_count):
    X, _ = clusters("bernoulli", d=7, k=3)
    X[::5, 2] = np.nan if gaps else X[::5, 2]
    text = pd.DataFrame(X).replace({0: "no", 1: "yes"})
    ours = model(3, family=Categorical(pseudo_count), missing="marginalize").fit(text)
    theirs = model(3, family=Bernoulli(pseudo_count), missing="marginalize").fit(X)
    assert_allclose(ours.mixture_.probabilities[:, 1::2], theirs.means_, atol=1e-9)
    assert_allclose(ours.lower_bounds_, theirs.lower_bounds_)
    assert ours.bic(text) == pytest.approx(theirs.bic(X))


@pytest.mark.parametrize(
    "table",
    [
        ANSWERS.astype("category"),
        ANSWERS.to_numpy().tolist(),
        10 * CODES - 3,
        da.from_array(CODES, chunks=250),
        pl.DataFrame(ANSWERS.to_dict("list")).cast(pl.Categorical),
        pl.DataFrame(ANSWERS.to_dict("list")).cast(pl.Enum([*WORDS, "unused"])),
    ],
    ids=lambda table: type(table).__module__,
)
def test_any_form_of_the_answers_gives_one_fit(table):
    assert model().fit(table).bic(table) == pytest.approx(model().fit(ANSWERS).bic(ANSWERS))


def test_bic_counts_each_columns_own_levels_and_finds_two_classes():
    assert min(range(1, 5), key=lambda k: model(k).fit(ANSWERS).bic(ANSWERS)) == 2
    mixed = ANSWERS.assign(f=CODES[:, 0] == 1, g=pd.Categorical(CODES[:, 1] % 2, [1, 0]))
    fitted = model().fit(mixed)
    assert fitted.mixture_.family.levels[-3:] == (tuple(WORDS), (False, True), (1, 0))
    assert fitted.aic(mixed) == pytest.approx(-1200 * fitted.score(mixed) + 2 * (1 + 2 * 12))
    one = model(1).fit(ANSWERS)
    shares = [ANSWERS[c].map(ANSWERS[c].value_counts(normalize=True)) for c in ANSWERS]
    assert_allclose(one.score_samples(ANSWERS), np.log(shares).sum(axis=0))


def test_samples_are_answers_and_follow_the_fit():
    fitted = pickle.loads(pickle.dumps(model().fit(ANSWERS)))
    rows, z = fitted.sample(20_000)
    shares = (rows[z == 0, 1][:, None] == WORDS).mean(axis=0)
    assert_allclose(shares, fitted.mixture_.probabilities[0, 3:6], atol=0.02)


def test_a_missing_answer_is_imputed_as_the_likeliest():
    gapped = ANSWERS.astype("category")
    gapped.iloc[0], gapped.iloc[0, 2] = "agree", None
    filled = model(missing="marginalize").fit(gapped).impute(gapped)
    assert (filled.iloc[0, 2], filled["c"].dtype) == ("agree", gapped["c"].dtype)


def test_a_level_that_was_not_seen():
    fitted, new = model().fit(ANSWERS), ANSWERS.assign(c="maybe")
    with pytest.raises(
        InputError, match="column 'c' holds 'maybe', a level that the model has not"
    ):
        fitted.predict(new)
    family = Categorical(0.5, [[*WORDS, "maybe"]] * 5)
    assert model(family=family).fit(ANSWERS).score(new) > -20
    assert fitted.set_params(warm_start=True).fit(ANSWERS[ANSWERS["a"] != "agree"]).converged_


def test_search_and_acceleration():
    fits = [model(3, tol=1e-9, max_iter=9000, **{how: True}) for how in ("accelerate", "search")]
    plain = model(3, tol=1e-9, max_iter=9000).fit(ANSWERS)
    assert all(fit.fit(ANSWERS).lower_bound_ > plain.lower_bound_ - 1e-7 for fit in fits)


def test_the_other_routes_point_here():
    with pytest.raises(InputError, match="family='categorical'"):
        LambdaEM(2).fit(ANSWERS)
    with pytest.warns(FitWarning, match="reads their codes as amounts. family='categorical'"):
        model(family="multinomial").fit(pd.DataFrame(CODES).astype("category"))
    with pytest.warns(FitWarning, match="'a_agree', 'a_neutral', 'a_object' of X encode one"):
        model(family="bernoulli").fit(pd.get_dummies(ANSWERS))


def test_half_a_pseudo_count_lets_sparse_classes_be_found():
    rng = np.random.default_rng(0)
    X = rng.random((300, 200)) < rng.beta(0.3, 6, (3, 200))[np.arange(300) % 3]
    with pytest.warns(FitWarning, match=r"Bernoulli\(pseudo_count=0.5\)"):
        model(3, family="bernoulli").fit(X[:200]).score(X[200:])
    with degenerate():
        scores = [cross_val_score(model(k, family=Bernoulli(0.5)), X).mean() for k in (1, 2, 3)]
        spare = model(4, family=Bernoulli(0.5)).fit(X)
    assert min(np.diff(scores)) > 1
    # A fourth class is starved, which leaves the same model: its score ties with that of three.
    assert sorted((300 * spare.weights_).round(-1)) == [0, 100, 100, 100]
    sweep = panels.Sweep(X, model(family="bernoulli"), lams=[1], ks=[1, 2, 3])
    assert sweep.scores["held_out"].idxmax() == (1, 3)
    assert "half a pseudo-count" in words(sweep)


@pytest.mark.parametrize("lam", [0, 1, 1.2])
@pytest.mark.parametrize("kind", [Bernoulli, Multinomial, Categorical])
def test_the_prior_is_part_of_g_and_b_so_that_they_climb(kind, lam):
    X, _ = clusters("multinomial" if kind is Multinomial else "bernoulli", n=30, d=6)
    with degenerate():
        run = model(3, family=kind(2), lam=lam, init_params="random", tol=1e-10).start(X)
    run.finish()
    assert np.diff([step.free_energy for step in run[1:]]).min() > -1e-12
    assert_allclose([s.log_likelihood for s in run], [s.mixture.score(X) for s in run])
    assert run[-1].free_energy == pytest.approx(run[-1].bound)


def test_one_class_has_the_textbook_estimates():
    X = np.array([[1, 0], [1, 0], [1, 1]])
    assert_allclose(model(1, family=Bernoulli(1)).fit(X).means_, [[4 / 5, 2 / 5]])
    means = model(1, family=Multinomial(1)).fit(X).means_
    assert_allclose(means / means.sum(), [[4 / 6, 2 / 6]])


def test_an_interval_is_imputed_as_one():
    ages = pd.cut([5, 15, 25, 5, np.nan, 15, 25, 5], [0, 10, 20, 30])
    frame = pd.DataFrame({"age": ages, "tea": list("xyxyxyxx")})
    assert model(1, missing="marginalize").fit(frame).impute(frame).age[4] == pd.Interval(0, 10)
