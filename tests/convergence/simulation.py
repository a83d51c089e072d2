"""Samples from known mixtures, to count how often the intervals of `summary` cover the truth."""

import numpy as np

from lambda_em import LambdaEM, Mixture
from lambda_em.families import Categorical

N_ROWS = 600

_WEIGHTS = [0.6, 0.4]
_MEANS, _COVARIANCES = [[0, 0], [4, 3]], np.array([[[1, 0.5], [0.5, 1]], [[0.5, -0.2], [-0.2, 2]]])
_RATES = [[2, 9], [12, 3]]
_CHANCES = np.array([[0.7, 0.2, 0.1] * 6, [0.1, 0.2, 0.7] * 6])

#: Each mixture, and for each component the true values in the order of `summary`, less the weight.
TRUTHS = {
    "Gaussian": (
        Mixture(_WEIGHTS, _MEANS, _COVARIANCES),
        np.c_[_MEANS, _COVARIANCES[:, [0, 1, 0], [0, 1, 1]]],
    ),
    "Poisson": (Mixture(_WEIGHTS, _RATES, family="poisson"), _RATES),
    "Categorical": (
        Mixture(
            _WEIGHTS,
            np.zeros((2, 6)),
            family=Categorical(levels=[(0, 1, 2)] * 6),
            probabilities=_CHANCES,
        ),
        _CHANCES,
    ),
}


def coverage(name, seeds):
    """For each parameter, the share of samples that cover it; and how many were bootstrapped.

    Each fit has the default start and settings, and its heavier component is the true first one.
    """
    truth, values = TRUTHS[name]
    true_values, covered, n_bootstrapped = np.c_[truth.weights, values], [], 0
    for seed in seeds:
        X = truth.sample(N_ROWS, random_state=seed)[0]
        model = LambdaEM(2, family=truth.family, random_state=0).fit(X)
        table = model.summary(X)
        order = np.argsort(-model.weights_)
        low, high = (table[end].to_numpy().reshape(2, -1)[order] for end in ("low", "high"))
        covered.append((low <= true_values) & (true_values <= high))
        n_bootstrapped += table.attrs["method"] == "bootstrap"
    return np.mean(covered, axis=0).ravel(), n_bootstrapped
