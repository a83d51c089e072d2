"""What holds for any data. `--hypothesis-profile long` runs 10,000 examples of each test."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import event, given
from hypothesis import strategies as st

from lambda_em import LambdaEM
from lambda_em._engine.scoring import log_densities
from lambda_em.exceptions import CollapseError, InputError
from tests.support import (
    BINOMIAL,
    EPS,
    MODELS,
    STARTS,
    assert_invariants,
    clusters,
    degenerate,
    score_errors,
)

LAMS = st.sampled_from([1.0, 0.0, 0.5, 1.1, 1e-300, 1e-3, 50.0, 1e6, 1e300]) | st.floats(0, 4)
FLAWS = ("none", "ties", "outlier", "constant", "repeated", "identical rows")
SCALED = ("gaussian", "exponential", "gamma")


@dataclass
class Case:
    params: dict
    X: np.ndarray
    weights: np.ndarray | None
    rng: np.random.Generator

    def model(self, **changes):
        return LambdaEM(**{**self.params, **changes})


@st.composite
def cases(draw, models=MODELS, weightings=("none", "whole")):
    family, kind = draw(st.sampled_from(models))
    k, d, seed = draw(st.integers(1, 4)), draw(st.integers(1, 4)), draw(st.integers(0, 2**16))
    n, rng = draw(st.integers(k, 30)), np.random.default_rng(seed)
    X, _ = clusters(family, n, d, draw(st.integers(1, 3)), seed)
    # On a grid, so that a shift by a whole number loses nothing.
    X = np.ceil(X * 1024) / 1024
    flaw = draw(st.sampled_from(FLAWS))
    if flaw == "ties":
        X = np.ceil(X) if family == "gamma" else np.floor(X)
    elif flaw == "outlier" and family not in ("bernoulli", BINOMIAL):
        X[-1] = 10 ** draw(st.integers(2, 9))
    elif flaw == "constant":
        X[:, 0] = X[0, 0]
    elif flaw == "repeated":
        X[:, 0] = X[:, -1]
    elif flaw == "identical rows":
        X[n // 2 :] = X[-1]
    weights = {
        "none": None,
        "whole": np.r_[rng.integers(1, 4, k), rng.integers(0, 4, n - k)],
        "wild": 10 ** rng.uniform(-12, 12, n),
    }[draw(st.sampled_from(weightings))]
    fixable = {"gaussian": ["weights", "means", "covariances"], "categorical": ["weights"]}.get(
        family, ["weights", "means"]
    )
    params = {
        "n_components": k,
        "family": family,
        "covariance_type": kind,
        "lam": draw(LAMS),
        "regularizer": draw(st.sampled_from(["entropy", "quadratic"])),
        "init_params": draw(st.sampled_from(STARTS)),
        "fixed": draw(st.just(()) | st.sets(st.sampled_from(fixable)).map(sorted)),
        "random_state": seed,
        "max_iter": 3,
    }
    return Case(params, X, weights, rng)


@st.composite
def harsh_cases(draw):
    case = draw(cases(weightings=("none", "whole", "wild")))
    family, d = case.params["family"], case.X.shape[1]
    if family == "gaussian":
        case.X = case.X + draw(st.sampled_from([0, 1e3, -1e9]))
    if family in SCALED:
        powers = st.sampled_from([0, -6, 6, -60, 60])
        case.X = case.X * 10.0 ** np.array(draw(st.lists(powers, min_size=d, max_size=d)))
    case.params["min_variance"] = draw(st.sampled_from(["auto", "auto", 0, 1e-12, 0.05]))
    return case


@given(harsh_cases())
def test_a_run_keeps_the_invariants_and_equals_fit(case):
    model, unfloored = case.model(), case.params["min_variance"] == 0
    with degenerate():
        try:
            run = model.start(case.X, case.weights)
        except InputError:
            assert unfloored
            event("refused: flat data and no floor")
            return
        with suppress(CollapseError):
            run.finish()
        assert_invariants(run, entropy=case.params["regularizer"] == "entropy")
        if run.status == "running":
            assert unfloored
            assert "collapsed" in [finding.kind for finding in run.diagnose()]
            with pytest.raises(CollapseError):
                model.fit(case.X, sample_weight=case.weights)
            event("collapsed with no floor")
            return
        model.fit(case.X, sample_weight=case.weights)
    assert model.mixture_ == run.history[-1].mixture
    assert model.lower_bounds_ == [step.bound for step in run.history[1::3]]
    with degenerate():  # A row of next to no weight can be one that the fit rules out.
        assert np.isfinite(model.score_samples(case.X)).all()


@pytest.mark.parametrize("seed", range(8))
def test_g_stays_below_b_when_a_mean_far_from_zero_moves(seed):
    X = clusters(n=4, d=1, seed=seed)[0] - 1e9
    weights = 10 ** np.random.default_rng(seed).uniform(-12, 12, 4)
    run = LambdaEM(init_params="k-means++", random_state=0, max_iter=3).start(X, weights)
    run.finish()
    assert_invariants(run)


def assert_same_iteration(case, a, b, scale=1.0, shift=0.0):
    """Two runs on the same rows, the second in other units, agree through their first iteration.

    Later iterations are the same function again, but they amplify rounding without any bound.
    """
    for run in (a, b):
        run.finish()
    X, lam, k = a._problem.sample.X, case.params["lam"], case.params["n_components"]
    start, other = a.history[0].mixture, b.history[0].mixture
    gamma = (len(a.X) + len(b.X) + 8) * EPS
    size = np.abs(X).max(axis=0) + abs(shift)

    def assert_near(index, share):
        """As near as moving this share of the mass to another component would leave them."""
        one, two = a.history[index].mixture, b.history[index].mixture
        assert np.abs(one.weights - two.weights).max() <= share
        mass = a.plan(index).sum(axis=0)[:, None] if index else 1
        gaps = np.abs(two.means / scale - shift - one.means) * mass
        # A mean that is floored, or has no mass, can lie outside the rows.
        reach = size + np.abs(one.means) + np.abs(start.means)
        assert (gaps <= 2 * share * reach).all()

    assert_near(0, gamma)
    errors = score_errors(start, X) + score_errors(other, (X + shift) * scale)
    if case.params["family"] == "gaussian":
        # The start is no maximum, so the rounding of its means counts in the first order.
        deviations = np.sqrt(start.covariances.diagonal(axis1=1, axis2=2))
        correlations = start.covariances / deviations[:, :, None] / deviations[:, None, :]
        inflation = np.linalg.inv(correlations).diagonal(axis1=1, axis2=2)
        reach = np.sqrt(inflation) / deviations
        slip = (reach * gamma * size).sum(axis=1)
        errors += slip * (slip + (reach * np.abs(X[:, None] - start.means)).sum(axis=2))
    elif case.params["family"] == "gamma":
        # A shape is about 1 / (2 gap), and the gap is a difference of logarithms.
        errors *= 1 + 2 * start.shapes.max()
    # Scores that move by e move the memberships by at most 2 k e / λ, and by nothing if one
    # score leads so far that the others' shares underflow.
    error, scores = errors.max(axis=1), np.sort(log_densities(start, X), axis=1)
    lead = scores[:, -1] - scores[:, -2] if k > 1 else np.inf
    with np.errstate(over="ignore", divide="ignore"):
        moved = np.where(lead > 2 * error + 745 * lam, 0, np.minimum(1, 2 * k * error / lam))
    share = gamma + np.average(moved, weights=a._problem.sample.weights)
    event(f"allowed to move: {'under' if share < 1e-6 else 'over'} a millionth of the mass")
    assert_near(3, share)


@given(cases())
def test_reordering_or_repeating_rows_changes_nothing(case):
    rows = np.arange(len(case.X))
    rows = case.rng.permutation(rows if case.weights is None else rows.repeat(case.weights))
    with degenerate():
        a = case.model(max_iter=1).start(case.X, case.weights)
        b = case.model(max_iter=1).start(case.X[rows])
    assert_same_iteration(case, a, b)


@given(cases([model for model in MODELS if model[0] in SCALED]), st.data())
def test_units_change_nothing(case, data):
    d = 1 if case.params["covariance_type"] == "spherical" else case.X.shape[1]
    # Powers of two, so that the rows themselves are not rounded.
    scale = 2.0 ** np.array(data.draw(st.lists(st.integers(-100, 100), min_size=d, max_size=d)))
    if case.params["family"] == "exponential":  # A column of zeros is the same in any unit.
        counted = case.X if case.weights is None else case.X[case.weights > 0]
        scale = np.where(counted.any(axis=0), scale, 1)
    shift = data.draw(st.sampled_from([0, 1e3, -1e9])) if case.params["family"] == "gaussian" else 0
    with degenerate():
        a = case.model(max_iter=1).start(case.X, case.weights)
        b = case.model(max_iter=1).start((case.X + shift) * scale, case.weights)
    assert_same_iteration(case, a, b, scale, shift)
