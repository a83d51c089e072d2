"""The planes of data with more than two columns, against scikit-learn."""

import numpy as np
import pytest
from sklearn.datasets import load_breast_cancer
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import silhouette_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, scale

from lambda_em import LambdaEM
from lambda_em._workbench.workbench import Workbench
from tests.r_data import CRABS, from_r
from tests.support import clusters


def skewed():
    """Correlated columns in different units, of which three have long tails."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 2)) @ rng.normal(size=(2, 5)) + rng.normal(size=(300, 5))
    X[:, :3] = np.exp(X[:, :3])
    return X * [1, 100, 0.01, 1, 1000]


def assert_plane(X, reference, suffix="", sample_weight=None):
    """The plane of X is that of StandardScaler and PCA on the reference, but for signs."""
    run = LambdaEM(1, covariance_type="diag").start(X, sample_weight)
    projection = Workbench(run).showing.scene.projection
    pipeline = make_pipeline(StandardScaler(), PCA(2, svd_solver="full")).fit(reference)
    shares = pipeline[-1].explained_variance_ratio_
    assert projection.labels == tuple(
        f"principal component {i} ({share:.0%}{suffix})" for i, share in enumerate(shares, 1)
    )
    points, expected = projection.points(reference), pipeline.transform(reference)
    np.testing.assert_allclose(points * np.sign(points[0] * expected[0]), expected, atol=1e-6)


@pytest.mark.parametrize("X", [skewed(), load_breast_cancer().data], ids=["skewed", "cancer"])
def test_the_components_are_those_of_standardised_columns(X):
    assert_plane(X, X)


def test_a_weight_counts_as_repeated_rows():
    X, weights = skewed(), 1 + np.arange(300) % 3
    assert_plane(X, X.repeat(weights, axis=0), sample_weight=weights)


def test_a_rare_value_in_a_column_of_zeros_is_not_wild():
    X = np.c_[skewed(), np.arange(300) == 7]
    assert_plane(X, X)


@pytest.mark.parametrize(("count", "words"), [(1, "1 far row"), (3, "3 far rows")])
def test_wild_rows_do_not_choose_the_plane_and_the_labels_say_so(count, words):
    X = skewed()
    X[:count, 3] = -9999
    assert_plane(X, X[count:], f" without {words}")


def on_plane(run, axes):
    return Workbench(run, axes=axes).showing.scene.projection.points(run.X)


def test_the_clusters_plane_is_that_of_discriminant_analysis():
    X, z = clusters(n=600, d=5, k=3)
    X = (X + np.outer(z, [9, 0, 0, 0, 0])) * [1, 100, 0.01, 1, 1]
    run = LambdaEM(3, random_state=0).start(X)
    early = on_plane(run, "clusters")
    run.finish()
    points = on_plane(run, "clusters")
    expected = LinearDiscriminantAnalysis().fit_transform(X, z)
    np.testing.assert_allclose(np.abs(np.corrcoef(points.T, expected.T)[[0, 1], [2, 3]]), 1, 1e-3)
    np.testing.assert_allclose(early, points, atol=1e-3)


def test_the_crabs_clusters_part_where_the_principal_components_hide_them():
    X = from_r(CRABS)
    run = LambdaEM(4, search=True, random_state=0).start(X)
    run.finish()
    labels = run[-1].mixture.predict_proba(X).argmax(axis=1)
    hidden, shown = (
        silhouette_score(scale(on_plane(run, axes)), labels) for axes in ("pca", "clusters")
    )
    assert hidden < 0.2 < 0.5 < shown


@pytest.mark.parametrize(
    ("k", "label"), [(1, "principal component 2"), (2, "the widest direction")]
)
def test_with_under_three_components_the_plane_is_filled_up(k, label):
    run = LambdaEM(k, random_state=0).start(clusters(d=4)[0])
    assert Workbench(run, axes="clusters").showing.scene.projection.labels[1].startswith(label)
