import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from lambda_em import LambdaEM, Mixture
from lambda_em.exceptions import InputError, LambdaEMError
from tests.support import MODELS, clusters, small_run


def test_a_mixture_of_known_parameters_scores_rows():
    mixture, x = Mixture([0.3, 0.7], [0, 4], [1, 4]), np.array([-1.0, 2, 5])
    joint = np.c_[0.3 * norm(0, 1).pdf(x), 0.7 * norm(4, 2).pdf(x)]
    density = joint.sum(axis=1)
    assert mixture.covariances.shape == (2, 1, 1)
    assert_allclose(mixture.score_samples(x), np.log(density))
    assert_allclose(mixture.predict_proba(x), joint / density[:, None])
    assert mixture.score(x, [1, 0, 3]) == pytest.approx(np.log(density) @ [0.25, 0, 0.75])


@pytest.mark.parametrize(("family", "kind"), MODELS)
def test_a_mixture_and_its_copies_are_equal_and_immutable(family, kind):
    model = LambdaEM(2, family=family, covariance_type=kind, max_iter=0)
    original = model.fit(clusters(family)[0]).mixture_
    names = ("weights", *original._parameters)
    # The name alone does not say which levels the probabilities belong to.
    family = original.family if family == "categorical" else family
    rebuilt = Mixture(family=family, **{name: getattr(original, name) for name in names})
    for mixture in (original, rebuilt, pickle.loads(pickle.dumps(original)), copy.copy(original)):
        assert mixture == original
        assert hash(mixture) == hash(original)
        for name in names:
            with pytest.raises(ValueError, match="read-only"):
                getattr(mixture, name)[0] = 0
            with pytest.raises(AttributeError, match="immutable"):
                setattr(mixture, name, 0)
            with pytest.raises(AttributeError, match="immutable"):
                delattr(mixture, name)


def test_a_mixture_does_not_share_the_arrays_that_it_was_given():
    means = np.array([[0.0], [4.0]])
    mixture = Mixture([0.5, 0.5], means, [1, 1])
    means[0] = 9
    assert mixture.means[0, 0] == 0


def test_a_step_is_immutable():
    with pytest.raises(AttributeError):
        small_run().step().bound = 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0.5, 0.6], [0, 1], [1, 1]), "sum to 1"),
        (([0.5, 0.5], [0, 1, 2], [1, 1]), "means must have the shape"),
        (([0.5, 0.5], [0, 1], [1, 0]), "positive definite for component 1"),
        (([0.5, 0.5], [0, 1]), "takes weights, means, covariances"),
        (([], [], []), "sum to 1"),
    ],
)
def test_bad_parameters_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Mixture(*arguments)


@pytest.mark.parametrize(
    "parameters",
    [
        {"means": [1e-300, 2e-300], "family": "exponential"},
        {"means": [0, 1], "covariances": [1e-240] * 2},
    ],
)
def test_a_row_whose_density_underflows_gives_an_error_and_not_nan_or_a_tie(parameters):
    mixture = Mixture([0.5, 0.5], **parameters)
    assert mixture.score_samples([1e50]) == -np.inf
    with pytest.raises(LambdaEMError, match="no usable density"):
        mixture.predict_proba([1e50])


def test_weights_a_rounding_error_over_one_can_be_sampled():
    assert not Mixture([1 + 5e-14, 0], [0, 1], [1, 1]).sample(5)[1].any()
