"""A component that receives next to nothing is emptied, wherever that is told."""

import numpy as np
import pytest

from lambda_em import LambdaEM, Mixture
from lambda_em._diagnosis.examination import examination_of
from lambda_em._diagnosis.starts import own_start
from lambda_em._model import fitting
from lambda_em.exceptions import CollapseError, FitWarning
from tests.diagnosis.claims import check_fit
from tests.support import KINDS, clusters, degenerate

X = clusters(n=100)[0]


def with_a_far_component(distance, kind="full", **params):
    """Two components on the two clusters, and a third so many deviations beyond one of them."""
    means = [[0, 8], [8, 0], [-distance, 8]]
    start = Mixture(np.ones(3) / 3, means, [np.eye(2)] * 3)
    return LambdaEM(3, covariance_type=kind, init_params=start, **params)


def kinds(events):
    return [event.kind for event in events]


def fate_of(model, rows):
    """As the menu of %%em_debug gives it."""
    fits = []
    with degenerate(), fitting.listening(fits.append):
        model.fit(rows)
    return fits[0].fate


@pytest.mark.parametrize(
    ("distance", "lam"), [(12, 0), (12, 0.5), (12, 1), (20, 1), (30, 1), (30, 1.2), (50, 3)]
)
@pytest.mark.parametrize("kind", KINDS)
def test_a_far_component_is_emptied_and_has_not_collapsed(kind, distance, lam):
    model = with_a_far_component(distance, kind, lam=lam, max_iter=1, tol=0)
    with pytest.warns(FitWarning, match="Component 2 is .*empty.* 4 standard deviations"):
        model.fit(X)
    assert kinds(model.events_) == ["emptied"]
    assert not model.starts_[0].collapsed
    assert fate_of(model, X) == "emptied"

    run = model.set_params(max_iter=2).start(X)
    run.break_on("emptied")
    assert (run.finish().iteration, run[-1].phase) == (1, "W")
    run.step()
    assert kinds(run.diagnose()) == ["emptied"]
    assert own_start(run).fate != "collapsed"


@pytest.mark.parametrize("fixed", [(), ("weights",)])
def test_a_share_whose_square_underflows(fixed):
    model = with_a_far_component(30, max_iter=1, fixed=fixed)
    said = check_fit(model, X)
    assert set(kinds(said)) == {"emptied", "max_iter"}
    assert 0 < model.start(X).memberships()[:, 2].sum() < 1e-162


@pytest.mark.parametrize(
    ("family", "far"),
    [("poisson", 150), ("exponential", 1e-4), ("gamma", 3000), ("bernoulli", 1 - 1e-9)],
)
def test_in_other_families(family, far):
    rows, z = clusters(family, d=6 if family == "bernoulli" else 2)
    means = [rows[z == 0].mean(axis=0), rows[z == 1].mean(axis=0), np.full(rows.shape[1], far)]
    model = LambdaEM(3, family=family, means_init=means, max_iter=2, tol=0)
    assert set(kinds(check_fit(model, rows))) == {"emptied", "max_iter"}


@pytest.mark.parametrize("kind", ["full", "diag", "spherical"])
def test_with_no_floor_the_error_says_that_it_is_empty(kind):
    model = with_a_far_component(25, kind, min_variance=0)
    with pytest.raises(CollapseError, match=r"as good as empty .* min_variance=0") as caught:
        model.fit(X)
    assert "collapsed" not in str(caught.value)
    run = model.start(X)
    with pytest.raises(CollapseError):
        run.finish()
    (finding,) = run.diagnose()
    assert (finding.kind, finding.message) == ("emptied", str(caught.value))
    assert examination_of(run).case.halt


def test_one_that_recovers_is_an_event_and_no_finding():
    start = Mixture([1 - 1e-6, 1e-6], [[4, 4], [8, 0]], [16 * np.eye(2), np.eye(2)])
    model = LambdaEM(2, init_params=start)
    assert kinds(check_fit(model, X)) == ["emptied"]
    assert model.weights_ == pytest.approx(0.5)
    assert fate_of(model, X) == "converged"


def test_one_that_goes_on_to_take_a_row_collapses_only_then():
    run = with_a_far_component(20, tol=0, max_iter=15).start(X)
    run.break_on("collapsed")
    (event,) = run.finish().events
    assert (event.cause, len(event.rows)) == ("one_point", 1)
    assert run.memberships(-4)[:, 2].sum() < 0.5 < run.memberships()[:, 2].sum()
    assert run[-4].mixture.covariances[2].max() < 1e-6  # It was on the floor already.
    run.finish()
    assert [(f.kind, f.iteration) for f in run.diagnose()] == [
        ("collapsed", event.iteration),
        ("max_iter", 15),
    ]


def test_every_phase_of_a_recovery_can_be_diagnosed():
    run = with_a_far_component(20, tol=0, max_iter=15).start(X)
    while run.status == "running":
        run.step()
        holds_a_row = run[-1].mixture.weights[2] * len(X) > 0.5
        assert ("emptied" if holds_a_row else "collapsed") not in kinds(run.diagnose())


def test_a_start_that_is_about_to_collapse_loses_to_a_healthy_one():
    """It is only emptied so far, but what it gains in B from there on is an artefact."""
    starts = [with_a_far_component(distance).init_params for distance in (12, 1e3)]
    model = with_a_far_component(12, tol=0)
    arguments = model.get_params()
    for iterations in range(1, 10):
        problem = fitting.prepare(arguments | {"max_iter": iterations}, X, None, False)
        spike, empty = fitting.try_starts(problem, starts, arguments)
        if spike.mixture.covariances[2].max() < 1e-6 and spike.mixture.weights[2] > 1e-9:
            break
    assert not spike.collapsed
    assert spike.lower_bounds[-1] > empty.lower_bounds[-1]
    assert fitting.best([spike, empty]) is empty


@pytest.mark.parametrize("scale", [1e-2, 1e-6])
def test_a_cluster_of_light_rows_is_not_empty(scale):
    weights = np.where(np.arange(len(X)) % 2, scale / len(X), 1)
    assert check_fit(LambdaEM(2, means_init=[[0, 8], [8, 0]]), X, weights) == []


def test_a_twin_that_loses_every_tie_is_not_said_to_fit_worse():
    model = LambdaEM(2, lam=0, means_init=[[4, 4]] * 2, covariances_init=[np.eye(2)] * 2)
    event, finding = check_fit(model, X)
    assert event == finding
    assert finding.cause == "shared_rows"
