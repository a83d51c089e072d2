"""What a fit says of itself is true of its rows, with gaps and with weights too."""

import numpy as np
import pytest
from sklearn.datasets import make_moons

from lambda_em import LambdaEM, Mixture, datasets
from lambda_em._diagnosis.examination import Examination, examination_of
from lambda_em._diagnosis.findings.regrouping import regrouping
from lambda_em.families._gaussian.floor import clip, is_positive_definite
from tests.diagnosis.claims import check_event, check_fit
from tests.support import KINDS, clusters

NAN = np.nan
TWO = clusters(n=100)[0]


def findings(X, k, sample_weight=None, **params):
    """Those of a fit of which every sentence has been checked."""
    model = LambdaEM(k, **{"missing": "marginalize", "random_state": 0, **params})
    return check_fit(model, X, sample_weight)[len(model.events_) :]


@pytest.mark.parametrize("kind", ["full", "diag", "spherical"])
@pytest.mark.parametrize(
    ("strays", "words"),
    [
        ([[-1.47, NAN], [NAN, 1001.5]], "given their gaps, have at most one value in each column"),
        ([[900, 1001.5], [NAN, 1001.5]], "given their gaps, have at most one value in each column"),
        ([[NAN, 1001.5]] * 2, "only copies of one row"),
    ],
)
def test_rows_with_different_gaps_are_not_copies(kind, strays, words):
    means = [[0, 8], [8, 0], np.nan_to_num(np.fmax(*strays))]
    start = Mixture([0.49, 0.49, 0.02], means, [np.eye(2), np.eye(2), 0.01 * np.eye(2)])
    (finding,) = findings(np.r_[TWO, strays], 3, covariance_type=kind, init_params=start)
    assert (finding.kind, finding.rows) == ("collapsed", (100, 101))
    assert words in finding.message


def with_a_flawed_cluster(flaw):
    """Two clusters in three columns, of which the second has this flaw."""
    X = np.random.default_rng(0).normal(size=(60, 3))
    own = X[30:]
    own += 50
    if flaw == "sum":
        own[:, 2] = own[:, 0] + own[:, 1]
        own[:4, 0] = own[4:8, 2] = NAN
    elif flaw == "copy":  # Only two rows are complete, but that is not why it is flat.
        own[:, 1] = 2 * own[:, 0]
        own[2:, 2] = NAN
    elif flaw == "ties":
        own[:, :2] = 50
        own[:5, 0] = own[5:10, 1] = NAN
    return X


@pytest.mark.parametrize(
    ("flaw", "words"),
    [
        ("sum", "columns 0, 1, 2 are linearly dependent, wherever they are all observed"),
        ("copy", "columns 0, 1 are linearly dependent"),
        ("ties", "share one value in each of columns 0, 1, wherever it is observed"),
    ],
)
def test_a_cause_among_gaps_rests_on_the_observed_cells(flaw, words):
    X = with_a_flawed_cluster(flaw)
    means = [np.nanmean(X[:30], axis=0), np.nanmean(X[30:], axis=0)]
    said = findings(X, 2, means_init=means, min_variance=1e-4, max_iter=400, accelerate=True)
    (finding,) = (each for each in said if each.kind == "collapsed")
    assert words in finding.message


def test_a_component_of_many_rows_can_collapse_on_the_few_that_are_complete():
    X = np.random.default_rng(0).normal(size=(30, 3))
    X[:2, :2] = [[-1, -1], [1, 1]]
    X[2:16, 0] = X[16:, 1] = NAN
    covariance = [[1, 0.999, 0], [0.999, 1, 0], [0, 0, 1]]
    start = Mixture([1], [[0, 0, 0]], [covariance])
    (finding,) = findings(X, 1, init_params=start, min_variance=5e-5)
    assert "has only 2 rows with no gap in columns 0, 1, which cannot span 2" in finding.message


def test_rows_that_are_never_complete_have_not_collapsed_under_a_high_floor():
    X = np.random.default_rng(0).normal(size=(60, 3))
    X[np.arange(60), np.arange(60) % 3] = NAN
    assert [finding.kind for finding in findings(X, 1, min_variance=4)] == ["floored"]


def test_pairs_that_share_a_covariance_span_the_columns_between_them():
    X = np.array([[0, 0], [1, 0.1], [20, 20], [20.1, 21], [40, 0], [41, 1]])
    said = findings(X, 3, covariance_type="tied", min_variance=4, means_init=X[::2])
    assert [finding.kind for finding in said] == ["floored"]


def test_a_heap_is_measured_by_weight_as_if_the_rows_were_repeated():
    X, counts = np.array([[5.0], [5.5], [4.2], [6.1]]), np.array([97, 1, 1, 1])
    (weighted,) = findings(X, 1, counts, min_variance=1)
    (repeated,) = findings(X.repeat(counts, axis=0), 1, min_variance=1)
    assert "By weight, nearly all its rows share one value (5)" in weighted.message
    assert "Nearly all its rows share one value (5)" in repeated.message


def test_a_count_is_given_with_its_total_where_the_weights_are_shares():
    (finding,) = findings(np.r_[TWO[:99], [[60, 60]]], 3, np.full(100, 0.01))
    assert "effective count of 0.01 out of 1.0" in finding.message


def test_components_that_differ_only_in_a_column_with_gaps_do_not_coincide():
    rng, z = np.random.default_rng(0), np.arange(200) % 2
    X = np.c_[rng.normal(size=100).repeat(2), 1e4 * rng.normal(6 * z)]
    X[:40, 1] = NAN
    assert findings(X, 2, covariance_type="diag", means_init=[[0, 0], [0, 6e4]]) == []


def test_two_pairs_of_coincident_components_do_the_work_of_two():
    means = [[0, 8], [0.01, 8], [8, 0], [8.01, 0]]
    (finding,) = findings(TWO, 4, lam=1.5, means_init=means, covariances_init=[np.eye(2)] * 4)
    assert "each group does the work of one" in finding.message


def test_of_two_wild_rows_one_can_take_a_component_while_the_other_widens_one():
    X = np.r_[TWO, [[0, 500], [0, 9000]]]
    (finding,) = findings(X, 2, covariance_type="tied", means_init=[[4, 4], [0, 9000]])
    assert "as far out as 9000" in finding.message
    assert "whole of component 1, and give most of the spread within component 0" in finding.message


@pytest.mark.parametrize(
    "covariance",
    [[[1, 0], [0, -1e-17]], [[1, 1e-16], [1e-16, 0]], [[1e-30, 1e-17], [1e-17, 1e-30]]],
)
def test_a_variance_that_rounding_has_made_negative_is_on_the_floor(covariance):
    """Filling gaps can leave one, and with min_variance=0 the floor is far too low to absorb it."""
    (raised,), (directions,) = clip(np.array([covariance], dtype=float), np.full(2, 1e-40))
    assert directions == 1
    assert is_positive_definite(raised)


def test_a_component_that_holds_one_row_is_said_to_have_shares_of_others():
    X = np.r_[np.linspace(-0.1, 0.1, 30), 45][:, None]
    start = Mixture([0.9, 0.1], [0, 45], [500, 500])
    said = findings(X, 2, init_params=start, min_variance=600, max_iter=1)
    (finding,) = (each for each in said if each.kind == "collapsed")
    assert "a single row: row 30. The rest of its mass is small shares" in finding.message


def test_the_regrouping_of_two_moons_does_not_contradict_itself():
    X, _ = make_moons(300, noise=0.1, random_state=1)
    left, right = (
        LambdaEM(2, means_init=means, weights_init=[0.15, 0.85], tol=1e-3)
        for means in ([[-0.9, 0.3], [0.7, 0.2]], [[1.9, 0.2], [0.3, 0.3]])
    )
    run = left.start(X)
    run.finish()
    words, _, rows = regrouping(examination_of(run).case, right.fit(X).mixture_)
    colours = run.memberships().argmax(axis=1)
    sizes, ringed = np.bincount(colours), np.bincount(colours[list(rows)])
    assert "cluster" not in words
    assert f"regroups {len(rows)} rows" in words
    assert f"all {sizes[0]} in component 0" in words
    assert f"{ringed[1]} of the {sizes[1]} in component 1" in words


def test_an_empty_component_is_not_said_to_group_rows_wrongly():
    means = [[39, 190], [4.9, 19.6], [47, 217]]
    model = LambdaEM(3, lam=0, means_init=means, covariances_init=[np.diag([9, 49])] * 3)
    run = model.start(datasets.load("penguins").X)
    run.finish()
    _, finding = run.diagnose(search=True)
    check_event(run, finding, len(run) - 1)
    assert "in component 1" not in finding.message
    assert finding.message.endswith("It makes use of component 1, which now has no rows.")
    assert finding.component != 1


def troubled_fit(seed):
    """A small fit with several of the things that make a sentence hard to get right."""
    rng = np.random.default_rng(seed)

    def one_of(*options):
        return options[rng.integers(len(options))]

    family = ("gaussian", "gaussian", "gaussian", "gamma", "exponential", "poisson")[seed % 6]
    X = clusters(family, n=one_of(15, 60), d=one_of(2, 3), seed=seed)[0]
    k, params = one_of(1, 2, 3, 5), {"lam": one_of(0, 0.5, 1, 1, 2)}
    match one_of("wild rows", "wild rows", "copies", "rounding", "far start"):
        case "wild rows":
            X[:2] = np.round(1000 * rng.random(X[:2].shape) + 1)
        case "copies":
            X[:4] = 2 * X.max(axis=0)
        case "rounding":
            X[:, 0] = np.ceil(X[:, 0] / X[:, 0].std())
        case "far start":
            far = X.max(axis=0) + one_of(1, 5, 50) * X.std(axis=0)
            params["means_init"] = [*(X[: k - 1] + 0.1), far]
    X[rng.random(X.shape) < one_of(0, 0.1, 0.3)] = NAN
    weights = one_of(None, rng.integers(0, 4, len(X)), rng.random(len(X)))
    params |= {
        "covariance_type": one_of("full", *KINDS),
        "min_variance": one_of("auto", "auto", 0, 2),
    }
    params |= {"missing": "marginalize", "max_iter": 25, "tol": 1e-4, "random_state": seed}
    return LambdaEM(k, family=family, **params), X, weights


def test_every_claim_of_many_troubled_fits_is_true(monkeypatch):
    # Looking ahead is most of the cost.
    monkeypatch.setattr(Examination, "make", lambda *checks: iter(()))
    said = [event for seed in range(60) for event in check_fit(*troubled_fit(seed))]
    assert {"collapsed", "emptied", "floored", "outlier"} <= {event.kind for event in said}
    for words in ("as good as empty", "holds only", "cannot span", "share one value", "gap"):
        assert any(words in event.message for event in said)


def test_a_few_rows_at_the_rim_of_a_cluster_are_no_second_cluster():
    rng = np.random.default_rng(4)
    X = rng.normal(size=(600, 2)) + 6 * (np.arange(600) % 2)[:, None]
    run = LambdaEM(3, random_state=0).start(X, rng.integers(1, 6, 600))
    run.finish()
    (finding,) = (each for each in run.diagnose(search=True) if each.kind == "local_optimum")
    assert "covers" not in finding.message
