import itertools

import numpy as np
import ot
import pytest
from scipy import stats

from lambda_em import LambdaEM, Mixture
from lambda_em.distances import mw2, w2
from lambda_em.exceptions import InputError

both = pytest.mark.parametrize("distance", [w2, mw2])


def random_gaussians(rng, k, d, equal_weights=False):
    roots = rng.normal(size=(k, d, d))
    weights = np.full(k, 1 / k) if equal_weights else rng.dirichlet(np.ones(k))
    return Mixture(weights, rng.normal(0, 3, (k, d)), roots @ roots.mT + 0.1 * np.eye(d))


@both
@pytest.mark.parametrize("unit", [1e-40, 1, 1e40])
def test_two_gaussians_in_any_unit(distance, unit):
    a, b = Mixture([1], [unit], [unit**2]), Mixture([1], [4 * unit], [25 * unit**2])
    assert distance(a, b) / unit == pytest.approx(5, rel=1e-7)


@both
def test_a_shift_costs_its_length(distance):
    a = random_gaussians(np.random.default_rng(0), 4, 1)
    assert distance(a, Mixture(a.weights, a.means + 0.3, a.covariances)) == pytest.approx(0.3)


@both
def test_order_splitting_and_emptied_components_do_not_count(distance):
    a = Mixture([0.25, 0.75], [0, 3], [1, 2])
    b = Mixture([0.5, 0, 0.25, 0.25], [3, 1e90, 0, 3], [2, 1e-200, 1, 2])
    # Rounding misplaces 1e-16 of the mass, and the distance takes the root of that.
    assert distance(a, b) < 1e-8


@both
@pytest.mark.parametrize("variance", [1e-20, 1e-300])
def test_collapsed_components_act_as_points(distance, variance):
    a = Mixture([0.3, 0.7], [1, 11], [variance] * 2)
    b = Mixture([0.6, 0.4], [2, 14], [variance] * 2)
    assert distance(a, b) == pytest.approx(np.sqrt(0.3 * 1 + 0.3 * 81 + 0.4 * 9))


@both
def test_a_light_and_distant_component_is_not_missed(distance):
    a, b = Mixture([1 - 1e-8, 1e-8], [0, 1e8], [1, 1]), Mixture([1], [0], [1])
    assert distance(a, b) == pytest.approx(1e4, rel=1e-6)


@both
@pytest.mark.parametrize("seed", range(5))
def test_metric_axioms(distance, seed):
    rng = np.random.default_rng(seed)
    a, b, c = (random_gaussians(rng, k, 1) for k in (2, 3, 5))
    assert distance(a, a) < 1e-12
    assert distance(a, b) == pytest.approx(distance(b, a), rel=1e-12)
    assert distance(a, c) <= distance(a, b) + distance(b, c)
    assert w2(a, b) < mw2(a, b)


@pytest.mark.parametrize("seed", range(3))
def test_w2_against_pot_on_a_fine_grid(seed):
    rng = np.random.default_rng(seed)
    a, b = random_gaussians(rng, 3, 1), random_gaussians(rng, 4, 1)
    x = np.linspace(-30, 30, 60_001)
    p, q = (np.exp(m.score_samples(x[:, None])) for m in (a, b))
    assert w2(a, b) ** 2 == pytest.approx(ot.wasserstein_1d(x, x, p / p.sum(), q / q.sum(), p=2))


@pytest.mark.parametrize(
    ("mixture", "variances"),
    [
        (Mixture([0.2, 0.5, 0.3], [-40, 1, 2], [9, 1e-8, 4]), [9, 1e-8, 4]),
        (Mixture([0.4, 0.6], [0.01, 30], family="exponential"), [1e-4, 900]),
        (Mixture([0.4, 0.6], [2, 5], shapes=[0.05, 1e6], family="gamma"), [80, 25e-6]),
        (Mixture([0.1, 0.4, 0.5], [0, 0.3, 9000], family="poisson"), [0, 0.3, 9000]),
        (Mixture([0.1, 0.4, 0.5], [0, 0.3, 1], family="bernoulli"), [0, 0.21, 0]),
    ],
)
def test_w2_to_a_point_is_the_root_of_the_second_moment(mixture, variances):
    expected = np.sqrt(mixture.weights @ ((mixture.means[:, 0] - 1.5) ** 2 + variances))
    assert w2(mixture, Mixture([1], [1.5], [1e-40])) == pytest.approx(expected)


def test_w2_closed_forms_of_other_families():
    def one(family, mean, **more):
        return Mixture([1], [mean], family=family, **more)

    assert w2(one("exponential", 1), one("exponential", 4)) == pytest.approx(3 * np.sqrt(2))
    assert w2(one("gamma", 1, shapes=[4]), one("gamma", 3, shapes=[4])) == pytest.approx(5**0.5)
    assert w2(one("gamma", 2, shapes=[1]), one("exponential", 2)) < 1e-9
    assert w2(one("bernoulli", 0.2), one("bernoulli", 0.45)) == pytest.approx(0.5)
    # Counts this large are Gaussian to many digits, and too many to list.
    assert w2(one("poisson", 1e12), one("poisson", 1e12 + 1e6)) == pytest.approx(1e6, rel=1e-4)


def test_w2_of_counts_against_a_linear_programme():
    a = Mixture([0.36, 0.64], [1.3, 22.7], family="poisson")
    b = Mixture([0.5, 0, 0.5], [4, 7, 15], family="poisson")
    x = np.arange(90.0)
    p, q = (m.weights @ stats.poisson.pmf(x, m.means) for m in (a, b))
    assert w2(a, b) ** 2 == pytest.approx(ot.emd2(p, q, (x[:, None] - x) ** 2), rel=1e-9)


@pytest.mark.parametrize("d", [1, 2, 5])
def test_mw2_against_pot(d):
    rng = np.random.default_rng(d)
    a, b = random_gaussians(rng, 3, d), random_gaussians(rng, 5, d)
    arrays = (np.array(getattr(m, n)) for n in ("means", "covariances", "weights") for m in (a, b))
    assert mw2(a, b) ** 2 == pytest.approx(ot.gmm.gmm_ot_loss(*arrays), rel=1e-9)


def test_mw2_of_equal_weights_is_the_best_matching():
    rng = np.random.default_rng(0)
    a, b = (random_gaussians(rng, 4, 2, equal_weights=True) for _ in range(2))

    def cost(i, j):  # In two dimensions, the trace of a matrix's root has a closed form.
        A, B = a.covariances[i], b.covariances[j]
        root = np.sqrt(np.trace(A @ B) + 2 * np.sqrt(np.linalg.det(A @ B)))
        return ((a.means[i] - b.means[j]) ** 2).sum() + np.trace(A + B) - 2 * root

    best = min(sum(map(cost, range(4), order)) for order in itertools.permutations(range(4)))
    assert mw2(a, b) ** 2 == pytest.approx(best / 4, rel=1e-12)


def test_mw2_keeps_its_digits_between_thin_neighbours():
    thin = np.array([[1, 1], [1, 1 + 1e-11]])
    a, b = (Mixture([1], [[0, 0]], [thin * scale**2]) for scale in (1, 1 + 1e-7))
    assert mw2(a, b) == pytest.approx(1e-7 * np.sqrt(2), rel=1e-3)


def test_mw2_takes_a_diagonal_fit():
    X = np.random.default_rng(0).normal(size=(50, 2)) * [1, 3]
    fit = LambdaEM(covariance_type="diag").fit(X).mixture_
    expected = np.linalg.norm([*X.mean(axis=0), *(X.std(axis=0) - 1)])
    assert mw2(fit, Mixture([1], [[0, 0]], [np.eye(2)])) == pytest.approx(expected)


LINE, PLANE = Mixture([1], [0], [1]), Mixture([1], [[0, 0]], [np.eye(2)])


@pytest.mark.parametrize(
    ("distance", "a", "b", "cause"),
    [
        (w2, PLANE, PLANE, "one column"),
        (w2, LINE, PLANE, "same columns"),
        (mw2, PLANE, LINE, "same columns"),
        (w2, LINE, [0, 1], "two Mixtures.*list"),
        (mw2, LambdaEM(), LINE, "mixture_"),
        (mw2, LINE, Mixture([1], [2], family="poisson"), "Gaussian.*poisson"),
        (w2, LINE, Mixture([1], [2], family="multinomial"), "multinomial family"),
    ],
)
def test_refusals_name_the_cause(distance, a, b, cause):
    with pytest.raises(InputError, match=cause):
        distance(a, b)
