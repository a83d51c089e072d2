"""The rate, the slow direction and the critical λ, against known numbers and against real runs."""

import pickle
import re
import tracemalloc
from unittest import mock

import numpy as np
import pytest

from lambda_em import LambdaEM
from lambda_em._diagnosis.convergence import critical, slowest
from lambda_em._diagnosis.convergence.fixed_point import fixed_point
from lambda_em._engine import passes
from lambda_em.exceptions import LambdaEMError
from tests.convergence.fits import (
    EXACT,
    NOTICES,
    faithful,
    finished,
    notices,
    three_classes,
    twins_of,
)
from tests.families import own
from tests.models.cases import Case, blobs, cluttered, some_of, table, with_gaps
from tests.patients import PATIENTS
from tests.support import IRIS, VonMises, clusters

X, Z = blobs(300, apart=2)
ANGLES = np.random.default_rng(0).vonmises(2 * Z, 3)[:, None]
COUNTS = np.random.default_rng(0).poisson(np.where(Z[:, None], 12, 4) * np.exp(X / 5 - Z[:, None]))
#: Overlapping clusters, so that each run takes long enough to show its rate.
CASES = {
    "full": Case(X, {}),
    "tied": Case(X, {"covariance_type": "tied"}),
    "spherical": Case(X, {"covariance_type": "spherical"}),
    "VEV": Case(X, {"covariance_type": "VEV"}),
    "EVE": Case(X, {"covariance_type": "EVE"}),
    "warm": Case(X, {"lam": 1.2}),
    "cool": Case(X, {"lam": 0.8}),
    "quadratic": Case(X, {"regularizer": "quadratic"}),
    "fixed weights": Case(X, {"fixed": "weights"}),
    "fixed covariances": Case(X / 2, {"fixed": "covariances"}),
    "gaps": Case(with_gaps(X), {"missing": "marginalize"}),
    "known": Case(X, {}, some_of(Z)),
    "noise": Case(np.r_[X, cluttered(300)[0][-40:]], {"noise": True}),
    "student": Case(blobs(300, df=3)[0], {"family": "student"}),
    "negative binomial": Case(COUNTS, {"family": "negative_binomial"}),
    "gamma": Case(X + 6, {"family": "gamma"}),
    "mixed": Case(table()[0], {"family": "mixed"}),
    "own lines": Case(own.on_lines(noise=1.5), {"family": own.Lines(), "n_components": 3}),
    "own t": Case(X, {"family": own.StudentT(4)}),
    "own angles": Case(ANGLES, {"family": VonMises()}),
}


def test_the_rates_of_the_worked_examples():
    assert finished(faithful()).stability().rate == pytest.approx(0.2408, abs=5e-5)
    assert finished(faithful(), lam=2).stability().rate == pytest.approx(0.4404, abs=5e-5)
    assert notices().stability().rate == pytest.approx(0.995666, abs=5e-7)
    ridge = finished(three_classes(), 3, family="bernoulli").stability()
    assert ridge.rate == pytest.approx(1, abs=5e-7)
    saddle = finished(faithful(), **twins_of(faithful())).stability()
    assert saddle.rate == pytest.approx(1.1589, abs=5e-5)
    assert "saddle" in repr(saddle)
    assert "ridge" in repr(ridge)


def test_the_critical_lams_of_the_worked_examples():
    assert finished(faithful()).stability().critical_lam == pytest.approx(1.1589, abs=5e-5)
    assert notices().stability().critical_lam == pytest.approx(1.2077, abs=5e-5)
    for lam, have_parted in ((1.19, True), (1.22, False)):
        assert (np.ptp(notices(lam=lam, **EXACT)[-1].mixture.means) > 0.01) == have_parted
    for lam, have_parted in ((3.9, True), (4.1, False)):
        warmed = finished(faithful()).branch(lam=[2, 3, 3.5] * 20 + [lam], tol=1e-12)
        assert (np.ptp(warmed.finish().mixture.means[:, 0]) > 0.01) == have_parted


@pytest.mark.slow
@pytest.mark.parametrize(("n", "median"), [(100, 1.39), (1000, 1.14), (10_000, 1.04)])
def test_one_gaussian_has_a_critical_lam_above_1_by_chance(n, median):
    samples = np.random.default_rng(0).normal(size=(80, n, 2))
    found = np.median([finished(x, 1).stability().critical_lam for x in samples])
    assert found - 1 == pytest.approx(median - 1, rel=0.2)


@pytest.mark.parametrize("counts", [[1, 2, 3, 2, 1], [9, 1, 1, 1, 9]])
def test_for_counts_the_critical_lam_is_the_variance_over_the_mean(counts):
    x = np.repeat(np.arange(5.0), counts)
    run = finished(np.arange(5), 1, counts, family="poisson")
    assert run.stability().critical_lam == pytest.approx(x.var() / x.mean(), rel=1e-4)


def steps_of(run):
    """The length of each iteration's step in the weights and the means."""
    ends = [np.r_[step.mixture.weights, step.mixture.means.ravel()] for step in run[::3]]
    return np.diff(ends, axis=0)


@pytest.mark.parametrize("name", CASES)
def test_plain_iterations_close_in_at_the_rate_and_along_the_direction(name):
    run = CASES[name].start()
    stability = run.stability()
    assert len(run) == 1
    long = run.branch(0, tol=0, max_iter=10**4)
    while len(long) < 16 or np.linalg.norm(steps_of(long[-4:])) > 1e-9:
        [long.step() for _ in range(3)]
    *_, before, last = steps_of(long)
    assert np.linalg.norm(last) / np.linalg.norm(before) == pytest.approx(stability.rate, abs=0.02)
    np.testing.assert_allclose(long[-1].mixture.means, stability.mixture.means, atol=1e-6)
    direction = stability.direction
    along = np.r_[direction["weights"], direction.get("means", direction.get("row_means")).ravel()]
    assert abs(along @ last) > 0.98 * np.linalg.norm(along) * np.linalg.norm(last)


@pytest.mark.parametrize("name", ["full", "VEV", "gaps", "student", "quadratic", "mixed", "own t"])
def test_nearly_equal_components_part_just_below_the_critical_lam_and_merge_just_above(name):
    case = CASES[name]
    stability = case.start().stability()
    for factor, is_saddle in ((0.99, True), (1.01, False)):
        melted = case.start(lam=1e4, **EXACT)
        melted.finish()
        rate = melted.branch(lam=factor * stability.critical_lam, max_iter=1).stability().rate
        assert (rate > 1) == is_saddle


def test_weights_are_repeats_and_units_do_not_matter():
    weights = np.random.default_rng(0).integers(0, 4, len(X))
    start = finished(X)[-1].mixture
    weighted = finished(X, 2, weights, init_params=start).stability()
    rescaled = finished(np.repeat(X, weights, axis=0) * [1e-6, 1, 1e6] + [0, 1e4, 0]).stability()
    assert weighted.rate == pytest.approx(rescaled.rate, abs=1e-3)
    assert weighted.critical_lam == pytest.approx(rescaled.critical_lam, rel=1e-3)


def test_what_is_fixed_has_no_part_in_the_direction():
    direction = finished(X, fixed="means", covariance_type="diag").stability().direction
    assert not direction["means"].any()
    assert direction["covariances"].shape == (2, 3, 3)
    assert direction["weights"].sum() == pytest.approx(0, abs=1e-9)
    assert finished(X, fixed=["weights", "means", "covariances"]).stability().rate == 0


def test_it_says_the_trade_off_and_the_pace_in_words():
    said = repr(pickle.loads(pickle.dumps(notices())).stability())
    assert "the weight of component 0 trades off against both rates" in said
    assert "each further digit takes 530 iterations" in said


def test_a_chance_that_creeps_to_0_is_named():
    run = finished(three_classes(3), 3, family="bernoulli")
    stability = run.stability()
    said = re.search(r"the chance of component (.) in 'x(.)' creeps to the edge", repr(stability))
    j, c = map(int, said.groups())
    assert abs(stability.mixture.means[j, c] - 0.5) > 0.5 - 1e-5
    later = run.branch(tol=0, max_iter=2000)
    later.finish()
    before, last = (0.5 - abs(later[i].mixture.means[j, c] - 0.5) for i in (-4, -1))
    assert last / before == pytest.approx(stability.rate, abs=1e-4)


def test_where_there_is_no_derivative_it_says_so():
    with pytest.raises(LambdaEMError, match="at λ = 0 the memberships jump"):
        finished(IRIS, 3, lam=0).stability()
    for name in ("outlier", "floor"):
        with pytest.raises(LambdaEMError, match="on the floor, where"):
            PATIENTS[name].run().stability()
    assert PATIENTS["no weight"].run().stability().rate < 1


@pytest.mark.parametrize("name", ["full", "gaps", "student", "VEV", "own t"])
def test_it_takes_at_most_60_passes_beyond_reaching_the_fixed_points(name, monkeypatch):
    gather = mock.Mock(wraps=passes.gather)

    def uncounted(*arguments, **options):
        before = gather.call_count
        reached = yield from fixed_point(*arguments, **options)
        gather.call_count = before
        return reached

    run = CASES[name].start()
    run.finish()
    monkeypatch.setattr(passes, "gather", gather)
    for module in (critical, slowest):
        monkeypatch.setattr(module, "fixed_point", uncounted)
    run.stability()
    assert 5 < gather.call_count <= 60


def test_it_holds_no_matrix_of_parameters_by_parameters():
    wide = np.random.default_rng(0).normal(size=(3000, 100)) + clusters(n=3000, d=100)[0] / 30
    run = finished(wide)
    size = 2 * (100 + 100 * 101 // 2)
    tracemalloc.start()
    try:
        assert run.stability().rate < 1
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * size**2 / 10


def test_a_schedule_is_followed_to_its_last_lam():
    run = LambdaEM(**NOTICES.params, lam=[1.1] * 3 + [1]).start(NOTICES.X, NOTICES.sample_weight)
    assert run.stability().rate == pytest.approx(0.995666, abs=1e-6)
