"""The rivals, for every family and every kind of data. `cures/test_verdicts.py` has real sets."""

import pickle
import re

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_blobs, make_circles, make_s_curve, make_swiss_roll

from benchmarks._misfits import RIGHT, WRONG
from lambda_em import LambdaEM, debug, panels, select
from lambda_em._diagnosis.comparison.contest import Contest
from lambda_em.families import Gaussian
from tests.families.own import Lines, on_lines
from tests.models.cases import SOME, blobs, cases, some_of, with_gaps
from tests.panels.probes import finished, words
from tests.r_data import from_r
from tests.support import MODELS, clusters, degenerate

HEAVY, CLUSTER = blobs(800, df=3, apart=12)


def misfit(run):
    return next((each for each in run.diagnose(rivals=True) if each.kind == "misfit"), None)


def cause(run):
    return getattr(misfit(run), "cause", None)


@pytest.mark.parametrize(("family", "kind"), MODELS)
def test_every_family_is_told_of_too_few_and_too_many_components(family, kind):
    X, _ = clusters(family, n=450, d=9 if family in ("bernoulli", "categorical") else 3, k=3)
    runs = [finished(X, k, family=family, covariance_type=kind) for k in (2, 3, 6)]
    assert [cause(run) for run in runs[:2]] == ["too_few_components", None]
    assert runs[0].cures(misfit(runs[0]))[0].model.n_components == 3
    # Spare components may collapse or coincide, which is then the finding.
    assert runs[2].cures(runs[2].diagnose(rivals=True)[0])[0].model.n_components < 6


@pytest.mark.parametrize("name", SOME)
@pytest.mark.slow
def test_every_model_can_be_compared_with_gaps_and_weights(name):
    case = cases(500)[name]
    weights = np.random.default_rng(0).uniform(0.5, 1.5, len(case.X))
    known = None if case.known is None else np.where(case.known == 0, 0, -1)
    with degenerate():
        model = case.model(n_components=1, missing="marginalize")
        run = model.start(with_gaps(case.X), weights, known)
    run.finish()
    assert misfit(run)


@pytest.mark.parametrize("name", WRONG)
@pytest.mark.slow
def test_each_cause_is_mostly_named(name):
    trials = [WRONG[name](np.random.default_rng(seed)) for seed in range(200, 205)]
    with degenerate():
        assert sum(cause(trial.run()) == trial.cause for trial in trials) >= 4


@pytest.mark.slow
def test_at_most_one_right_model_in_twenty_is_accused():
    trials = [
        make(np.random.default_rng(seed)) for make in RIGHT.values() for seed in range(200, 207)
    ]
    with degenerate():
        assert sum(misfit(trial.run()) is not None for trial in trials) <= len(trials) / 20


@pytest.mark.parametrize(
    "make",
    [
        lambda: finished(HEAVY, 2, lam=0),
        lambda: finished(HEAVY, 2, lam=1.2),
        lambda: finished(HEAVY, 2, fixed=["weights"]),
        lambda: finished(HEAVY, 2, np.full(800, 1 / 800)),
        lambda: finished(HEAVY, 2, np.full(800, 1000)),
        lambda: finished(with_gaps(HEAVY), 2, missing="marginalize"),
        lambda: finished(da.from_array(HEAVY, chunks=(300, 3)), 2),
        lambda: finished(1e6 + 1e-3 * HEAVY, 2),
    ],
    ids=["hard", "warm", "fixed", "shares", "large weights", "gaps", "dask", "other units"],
)
def test_the_cause_does_not_depend_on_how_the_fit_was_made(make):
    assert cause(make()) == "heavy_tails"


def test_known_rows_stay_known_in_the_cure():
    run = LambdaEM(2, random_state=0).start(HEAVY, known=some_of(1 - CLUSTER))
    run.finish()
    assert np.mean(run.cures(misfit(run))[0].model.predict(HEAVY) == 1 - CLUSTER) > 0.98


def test_large_data_is_judged_on_a_sample_and_a_trifle_is_no_finding():
    assert "on a sample of" in misfit(finished(blobs(60_000, df=3, apart=12)[0], 2)).message
    assert misfit(finished(blobs(60_000, df=40, apart=12)[0], 2)) is None


def test_a_component_that_only_all_rows_bear_out_is_not_one_too_many():
    X = np.random.default_rng(0).normal(np.repeat([0, 7], [99_970, 30]))[:, None]
    assert misfit(finished(X, 2, means_init=[0, 7])) is None


def test_a_simpler_form_that_wins_is_a_remark():
    findings = finished(clusters(n=600, d=5)[0], 2).diagnose(rivals=True)
    assert findings == []
    assert "covariance_type='spherical' it would need fewer parameters" in repr(findings)


def test_a_family_of_your_own_is_compared_at_other_k_and_it_says_so():
    assert cause(finished(on_lines(), 2, family=Lines(), search=True)) == "too_few_components"
    right = finished(on_lines(), 3, family=Lines(), search=True)
    assert "Only k was varied" in repr(right.diagnose(rivals=True))


def test_the_evidence_is_true_of_the_rows():
    X = pd.DataFrame({"size": clusters(n=400, d=1)[0][:, 0]})
    found = re.search(
        r"'size' has (\d+) values? from (\S+) to (\S+),", misfit(finished(X, 1)).message
    )
    assert X["size"].between(float(found[2]), float(found[3])).sum() == int(found[1])

    X, _ = blobs(600, apart=12)
    run = finished(X, 2, covariance_type="diag")
    finding = misfit(run)
    own = run.memberships(-1).argmax(axis=1) == finding.component
    r = np.corrcoef(X[own][:, finding.columns].T)[0, 1]
    assert f"a correlation of {r:.2f}" in finding.message


def test_interrupted_rivals_go_on_from_where_they_were(monkeypatch):
    run, climb, calls = finished(HEAVY, 2), Contest._climb, []

    def counted(*arguments):
        calls.append(arguments)
        if len(calls) == stop_at:
            raise KeyboardInterrupt
        return climb(*arguments)

    monkeypatch.setattr(Contest, "_climb", counted)
    stop_at = None
    whole, needed = misfit(finished(HEAVY, 2)), len(calls)
    stop_at = needed + needed // 2
    with pytest.raises(KeyboardInterrupt):
        misfit(run)
    assert misfit(run) == whole
    assert len(calls) <= 2 * needed + 2


def test_a_stored_misfit_can_be_cured():
    run = finished(HEAVY, 2)
    again, finding = pickle.loads(pickle.dumps((run, misfit(run))))
    assert again.cures(finding)[0].title == "Use family='student'"


def test_a_cluster_that_the_noise_hides_is_one_component_too_few():
    run = finished(clusters(n=450, k=3)[0], 2, noise=True, search=True)
    assert cause(run) == "too_few_components"


@pytest.mark.parametrize("shape", [(20, 2), (30, 4), (60, 6)])
def test_a_few_gaussian_rows_are_seldom_accused(shape):
    runs = [finished(np.random.default_rng(seed).normal(size=shape), 1) for seed in range(20)]
    assert sum(misfit(run) is not None for run in runs) <= 1


def test_evenly_spread_rows_are_no_background_noise():
    run = finished(np.random.default_rng(0).uniform(size=(600, 2)), 1)
    assert cause(run) == "not_elliptical"


@pytest.mark.parametrize("family", ["gaussian", "exponential"])
def test_a_heap_of_zeros_is_a_misfit_though_no_rival_can_follow_it(family):
    X = np.maximum(np.random.default_rng(0).normal(size=(1000, 1)), 0)
    run = finished(X, 1, family=family)
    assert "where the model expects" in misfit(run).message
    assert not any("healthy" in cure.outcome for cure in run.cures(misfit(run)))


def test_a_handful_of_rows_for_each_parameter_is_never_healthy():
    X = np.random.default_rng(0).normal(size=(15, 2))
    found = select(X)
    assert "a model can win by chance" in repr(found)
    assert select(X, ks=range(1, 5), criterion="cv").best.n_components == 1
    assert "This fit is healthy" not in words(debug(X, found.best))


@pytest.mark.parametrize(("unit", "origin"), [(0.25, 100), (1 / 3, 0), (5, 2), (1, 0.5)])
def test_rounding_is_no_misfit(unit, origin):
    X = origin + unit * np.random.default_rng(0).normal(0, 3, (2000, 1)).round()
    assert misfit(finished(X, 1)) is None


def rings(stretch=1):
    rng = np.random.default_rng(0)
    angles = rng.uniform(0, 5, 1500)
    arcs = np.c_[np.cos(angles), np.sin(angles)] + 0.08 * rng.normal(size=(1500, 2))
    return (arcs + np.repeat([[0, 0], [5, 1], [11, 0]], 500, axis=0)) * [1, stretch]


@pytest.mark.parametrize(
    ("X", "k"),
    [
        (rings(), 3),
        (rings(1000), 3),
        (with_gaps(rings()), 3),
        (make_swiss_roll(1000, noise=0.5, random_state=0)[0][:, ::2], 1),
        (make_s_curve(1000, noise=0.08, random_state=0)[0], 2),
    ],
    ids=["rings", "other units", "gaps", "spiral", "sheet"],
)
def test_the_pieces_of_a_curve_are_not_called_clusters(X, k):
    assert cause(finished(X, k, missing="marginalize")) == "not_elliptical"


@pytest.mark.parametrize("seed", range(4))
def test_gaussians_that_overlap_are_not_called_skewed_or_curved(seed):
    rng = np.random.default_rng(seed)
    centres = 3.3 * np.array([[0, 0], [1, 0], [2, 0], [2, 1], [3, 1]])
    X = np.repeat(centres, [700, 500, 400, 300, 200], axis=0) + rng.normal(size=(2100, 2))
    assert cause(finished(X, 2)) == "too_few_components"


@pytest.mark.parametrize("seed", range(3))
def test_a_ring_around_a_ring_is_not_noise(seed):
    X = make_circles(600, noise=0.04, factor=0.4, random_state=seed)[0]
    assert cause(finished(X, 2)) == "not_elliptical"


@pytest.mark.parametrize("apart", [10, 1000])
def test_gaps_that_depend_on_another_column_are_no_misfit(apart):
    rng = np.random.default_rng(0)
    Z = rng.multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], 2000)
    X = Z + rng.choice(2, (2000, 1)) * [apart, 0]
    X[Z[:, 0] > 0.3, 1] = np.nan
    run = finished(X, 2, missing="marginalize")
    assert misfit(run) is None
    assert "The gaps here depend on other columns" in words(panels.Fit(run, 1))
    assert "The gaps here" not in words(panels.Fit(run, 0))


def test_gaps_at_random_leave_a_columns_counts_as_evidence():
    runs = [finished(with_gaps(blobs(n, 4)[0]), 1, missing="marginalize") for n in (60, 400, 2000)]
    assert not any(run._problem.sample.has_selective_gaps.any() for run in runs)


@pytest.mark.parametrize("chunks", [None, 7000])
def test_a_small_far_cluster_in_large_data_is_a_component_too_few(chunks):
    X = make_blobs(60_000, centers=[[0, 0], [10, 0], [0, 10]], random_state=0)[0]
    X = np.r_[X, np.random.default_rng(0).normal(10, 0.5, (30, 2))]
    assert (
        cause(finished(da.from_array(X, (chunks, 2)) if chunks else X, 3)) == "too_few_components"
    )


def test_a_pass_on_a_sample_says_so():
    assert "on a sample of" in repr(finished(blobs(30_000)[0], 2).diagnose(True, True))


def test_wrong_labels_are_named_and_not_taken_for_heavy_tails():
    X, z = make_blobs(900, centers=[[0, 0], [10, 0], [0, 10]], random_state=0)
    known = np.where(np.arange(900) < 90, z, -1)
    right = LambdaEM(3, random_state=0).start(X, known=known)
    right.finish()
    assert misfit(right) is None
    known[[4, 7, 11]] = (known[[4, 7, 11]] + 1) % 3
    run = LambdaEM(3, random_state=0).start(X, known=known)
    run.finish()
    assert (cause(run), misfit(run).rows) == ("known_labels", (4, 7, 11))
    (cure,) = run.cures(misfit(run))
    assert (cure.model.predict(X) == z).all()
    assert (cure.run.known >= 0).sum() == 87
    exec(cure.code, names := {"X": X})
    assert np.allclose(names["cured_model"].means_, cure.model.means_)


def test_a_prior_does_not_make_a_spike_on_each_value_healthy():
    X = np.repeat([0.0, 1, 2, 3], [150, 40, 20, 10])[:, None]
    assert cause(finished(X, 4, family=Gaussian(pseudo_count=1))) == "categories"


def test_a_comparison_without_the_outliers_says_so_and_logarithms_cure_both():
    run = finished(from_r("MASS::mammals"), 1)
    outlier, skew = run.diagnose(rivals=True)
    assert "without rows 18, 31 and 32" in skew.message
    cure = run.cures(outlier)[0]
    assert cure.title == "Use the logarithm of columns 'body', 'brain'"
    assert cure.outcome.startswith("healthy")


def test_the_code_of_a_family_for_each_column_runs():
    X = pd.DataFrame(blobs(300, 2)[0], columns=["a", "b"]).assign(c=np.arange(300) // 7 % 2)
    run = finished(X, 1)
    cure = next(each for each in run.cures(misfit(run)) if "categorical" in each.title)
    exec(cure.code, names := {"X": X})
    assert names["cured_model"].score(X) == pytest.approx(cure.model.score(X))


def test_a_component_is_added_at_a_large_lam_too():
    X = make_blobs(900, centers=[[0, 0], [10, 0], [0, 10]], random_state=0)[0]
    run = finished(X, 2, lam=3)
    assert run.cures(misfit(run))[0].title == "Use n_components=3"


def test_tied_rows_in_the_midst_of_the_others_are_kept_by_the_first_cure():
    run = finished(from_r("MASS::geyser")[["duration"]], 4)
    (collapse,) = run.diagnose()
    assert len(run.cures(collapse)[0].run.X) == len(run.X)


def test_one_component_on_four_rows_is_not_healthy():
    found = finished(np.random.default_rng(0).normal(size=(4, 3)), 1).diagnose(True, True)
    assert "so few rows" in repr(found)
