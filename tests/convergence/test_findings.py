"""What the findings say of slow runs, saddles, ridges and melted components, and their cures."""

import re
from functools import reduce

import numpy as np
import pytest
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.linalg import null_space
from scipy.optimize import approx_fprime
from scipy.special import softmax

from tests.convergence.fits import (
    EXACT,
    faithful,
    finished,
    never_together,
    notices,
    three_classes,
    twins_of,
)
from tests.models.cases import blobs
from tests.support import IRIS, clusters


def test_slow_says_what_trades_off_and_how_long_a_digit_takes():
    (finding,) = notices().diagnose()
    assert (finding.kind, finding.cause) == ("slow", "small_gains")
    words = "weight of component 0 trades off against both rates; each further digit takes 530 it"
    assert words in finding.message


def mirrored():
    """A start on the axis of symmetry, which no iteration can leave. Its components differ."""
    x = np.random.default_rng(0).normal([4, 1.2], 1, (100, 2))
    start = {"means_init": [[0, 1], [0, -1]], "covariances_init": [np.eye(2)] * 2}
    return finished(np.r_[x, x * [-1, 1], x * [1, -1], -x], fixed="covariances", **start)


SADDLES = {
    "equal components": lambda: finished(faithful(), **twins_of(faithful())),
    "random memberships": lambda: finished(faithful(), init_params="random", tol=1e-3),
    "a mirror": mirrored,
}


@pytest.mark.parametrize("name", SADDLES)
def test_a_saddle_is_told_and_its_first_cure_leaves_along_the_eigenvector(name):
    run = SADDLES[name]()
    (finding,), stability = run.diagnose(), run.stability()
    assert finding.cause == ("same_start" if name == "equal components" else "saddle")
    assert "saddle" in finding.message
    cure = run.cures(finding)[0]
    assert "unstable direction" in cure.title
    assert cure.run[-1].log_likelihood > run[-1].log_likelihood + 0.05
    leap, along = cure.run[0].mixture.means - stability.mixture.means, stability.direction["means"]
    assert abs(np.vdot(leap, along)) == pytest.approx(np.linalg.norm(leap) * np.linalg.norm(along))
    assert cure.run.stability().rate < 1


def test_a_ridge_of_classes_names_the_parameters_that_move_along_it():
    run = finished(three_classes(), 3, family="bernoulli")
    (finding,) = run.diagnose()
    assert finding.kind == "unidentifiable"
    assert "the rank is 13" in finding.message
    assert "pin down this model's weights and chances:" in finding.message
    stability = run.stability()
    along = {n: getattr(stability.mixture, n) + 0.1 * v for n, v in stability.direction.items()}
    other = run.branch(**along, **EXACT).finish()
    assert other.log_likelihood == pytest.approx(stability.mixture.score(run.X), abs=1e-10)
    assert np.abs(other.mixture.means - stability.mixture.means).max() > 0.01


CORNERS_AND_CENTRE = [[0.1, 0.1], [0.1, 0.9], [0.9, 0.1], [0.9, 0.9], [0.5, 0.5]]


@pytest.mark.parametrize(
    ("levels", "k", "params", "what"),
    [
        ((2, 2, 2, 2), 3, {}, "weights and chances"),
        ((2, 2, 6), 3, {}, "weights and chances"),
        ((3, 3, 3), 4, {}, "weights and chances"),
        ((5, 4), 2, {}, "weights and chances"),
        ((2, 2), 2, {"fixed": "weights"}, "chances"),
        ((2, 2), 5, {"fixed": "means", "means_init": CORNERS_AND_CENTRE}, "weights"),
    ],
)
def test_what_too_few_columns_leave_open_is_named_wherever_the_fit_ends(levels, k, params, what):
    rng = np.random.default_rng(0)
    X = rng.integers(levels, size=(300, len(levels)))
    run = finished(X, k, family="categorical" if max(levels) > 2 else "bernoulli", **params)
    (finding,) = [each for each in run.diagnose() if each.kind == "unidentifiable"]
    assert f"pin down this model's {what}:" in finding.message

    # Each of them has a part in the null space of the map to the whole table's probabilities.
    sizes = {"weights": [k], "chances": list(np.repeat(levels, k))}
    logits = {name: rng.normal(size=sum(own)) for name, own in sizes.items()}
    free = what.split(" and ")

    def shares(flat):
        at = logits | dict(zip(free, np.split(flat, [k] if len(free) > 1 else []), strict=True))
        columns = np.split(at["chances"], k * np.cumsum(levels)[:-1])
        return softmax(at["weights"]), [softmax(own.reshape(k, -1), axis=1) for own in columns]

    def table(flat):
        weights, columns = shares(flat)
        classes = [reduce(np.kron, own) for own in zip(*columns, strict=True)]
        return weights @ classes

    def values(flat):
        weights, columns = shares(flat)
        parts = {"weights": weights, "chances": np.hstack(columns).ravel()}
        return np.concatenate([parts[name] for name in free])

    flat = np.concatenate([logits[name] for name in free])
    ridge = null_space(approx_fprime(flat, table), rcond=1e-6)
    assert np.linalg.norm(approx_fprime(flat, values) @ ridge, axis=1).min() > 1e-4


def test_a_ridge_that_no_count_shows_is_found_and_cured():
    run = finished(never_together(clusters(n=300, d=3)[0]), missing="marginalize")
    (finding,) = run.diagnose()
    assert (finding.kind, finding.cause) == ("unidentifiable", "ridge")
    assert "cannot pin down the covariances of both components in 'x0, x1':" in finding.message
    assert run.cures(finding)[0].run.diagnose() == []


def n_different(step):
    return len(np.unique(fcluster(linkage(step.mixture.means), 0.01, "distance")))


@pytest.mark.parametrize(
    ("X", "k", "params", "words"),
    [
        (faithful, 2, {"lam": 5}, "the data's critical λ"),
        (lambda: IRIS, 3, {"lam": 50}, "the data's critical λ"),
        (lambda: IRIS, 3, {"lam": 2.6, "means_init": IRIS[[0, 60, 120]]}, "about"),
        (lambda: blobs(apart=2)[0], 2, {"lam": 30, "noise": True}, "about"),
    ],
)
def test_a_melted_run_is_told_the_lam_at_which_its_components_do_part(X, k, params, words):
    run = finished(X(), k, tol=1e-12, **params)
    (finding,) = run.diagnose()
    assert words in finding.message
    lam = float(re.search(r"only below (?:about )?λ = (\d+\.?\d*\d)", finding.message)[1])
    nudge = 1e-3 * np.random.default_rng(0).normal(size=run[-1].mixture.means.shape)
    for factor, still_equal in ((1.03, True), (0.97, False)):
        again = run.branch(lam=factor * lam, means=run[-1].mixture.means + nudge, tol=0)
        assert (n_different(again.finish()) == n_different(run[-1])) == still_equal


def test_components_that_share_a_covariance_part_at_no_lam_above_1():
    (finding,) = finished(IRIS, 3, lam=30, covariance_type="tied").diagnose()
    assert "no λ above 1 would part them" in finding.message
