"""The transport view, against the paper's formulas written out naively and against POT."""

import numpy as np
import ot
import pytest
from scipy import optimize, stats
from scipy.special import xlogy
from sklearn.datasets import load_iris

from lambda_em import LambdaEM, Mixture

_rng = np.random.default_rng(0)
X = np.vstack([_rng.normal(centre, 1, (n, 2)) for centre, n in [(0, 30), (3, 20), ((4, -2), 15)]])
WEIGHTS = _rng.uniform(0.2, 3, len(X))
START = Mixture([0.2, 0.3, 0.5], [[-1, 1], [2, 2], [2, -1]], [2 * np.eye(2)] * 3)

weighted = pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["plain", "weighted"])
regularized = pytest.mark.parametrize("regularizer", ["entropy", "quadratic"])


def run_for(iterations, weights=None, start=START, **settings):
    run = LambdaEM(3, init_params=start, tol=0, max_iter=iterations, **settings).start(X, weights)
    run.finish()
    return run


def converged(weights, **settings):
    model = LambdaEM(3, init_params=START, tol=1e-14, **settings)
    run = model.start(X, weights)
    run.finish()
    assert run.status == "converged"
    assert run.history[-1].mixture.weights.min() > 0.05
    return run


def masses(weights):
    return np.full(len(X), 1 / len(X)) if weights is None else weights / weights.sum()


def naive_cost(omega, means, covariances):
    parts = zip(omega, means, covariances, strict=True)
    return -np.column_stack(
        [np.log(w) + stats.multivariate_normal.logpdf(X, m, c) for w, m, c in parts]
    )


def parameters(mixture):
    return mixture.weights, mixture.means, mixture.covariances


def naive_objective(plan, cost, lam, regularizer):
    v = plan.sum(axis=1)
    if regularizer == "entropy":
        penalty = (xlogy(plan, plan) - plan).sum()
    else:
        penalty = ((plan**2).sum(axis=1) / v - v).sum() / 2
    return (plan * cost).sum() + lam * penalty


def naive_memberships(cost, lam, regularizer):
    if lam == 0:
        return np.eye(cost.shape[1])[cost.argmin(axis=1)]
    if regularizer == "entropy":
        powers = np.exp(-cost) ** (1 / lam)
        return powers / powers.sum(axis=1, keepdims=True)

    def project(s):
        def excess(level):
            return np.maximum(s - level, 0).sum() - 1

        return np.maximum(s - optimize.brentq(excess, s.max() - 2, s.max(), xtol=1e-15), 0)

    return np.array([project(row) for row in -cost / lam])


@weighted
@regularized
@pytest.mark.parametrize("lam", [0, 0.6, 1, 2.5, [2, 1, 0.5]], ids=str)
def test_plan_cost_and_objective_at_every_phase(weights, regularizer, lam):
    run = run_for(3, weights, lam=lam, regularizer=regularizer)
    assert [step.phase for step in run.history] == ["start", *"EWM" * 3]
    for index, step in enumerate(run.history):
        cost = naive_cost(*parameters(step.mixture))
        if step.phase in ("start", "E"):  # W and M keep the plan, and change the cost.
            plan = masses(weights)[:, None] * naive_memberships(cost, step.lam, regularizer)
        np.testing.assert_allclose(run.cost(index), cost, rtol=1e-11)
        np.testing.assert_allclose(run.plan(index), plan, atol=1e-13, rtol=0)
        expected = naive_objective(plan, cost, step.lam, regularizer)
        assert run.transport_objective(index) == pytest.approx(expected, abs=1e-11)


@weighted
@regularized
def test_the_relaxed_constraint_comes_true_at_w(weights, regularizer):
    run = run_for(3, weights, lam=1.3, regularizer=regularizer)
    for index, step in enumerate(run.history):
        gap = abs(run.plan(index).sum(axis=0) - step.mixture.weights).max()
        assert gap < 1e-14 if step.phase in ("W", "M") else gap > 1e-4
    objectives = [run.transport_objective(index) for index in range(1, len(run.history))]
    assert (np.diff(objectives) < 0).all()


@regularized
def test_emptied_components_and_weightless_rows_carry_nothing(regularizer):
    start = Mixture([0.5, 0, 0.5], START.means, START.covariances)
    run = run_for(2, np.r_[0, WEIGHTS[1:]], start, lam=1.2, regularizer=regularizer)
    plan, cost = run.plan(), run.cost()
    assert not plan[0].any()
    assert not plan[:, 1].any()
    assert np.isposinf(cost[:, 1]).all()
    expected = naive_objective(plan[1:, ::2], cost[1:, ::2], 1.2, regularizer)
    assert run.transport_objective() == pytest.approx(expected, abs=1e-11)


def gap_to_sinkhorn(run, weights):
    """The largest difference in a membership between our plan and that with both marginals."""
    step, v = run.history[-1], masses(weights)
    cost = naive_cost(*parameters(step.mixture))
    omega = np.array(step.mixture.weights)
    plan = ot.sinkhorn(v, omega, cost, step.lam, stopThr=1e-12, numItermax=100_000)
    return abs((run.plan() - plan) / v[:, None]).max()


@weighted
@pytest.mark.parametrize("lam", [0.8, 1, 1.2])
def test_proposition_1_the_final_plan_solves_the_constrained_problem(weights, lam):
    # B is flat at its peak, so a change of 1e-14 in it leaves about 1e-7 in the plan.
    assert gap_to_sinkhorn(converged(weights, lam=lam), weights) < 1e-6
    assert gap_to_sinkhorn(run_for(2, weights, lam=lam), weights) > 1e-2


@weighted
def test_proposition_1_at_lam_0_is_unregularized_transport(weights):
    run = converged(weights, lam=0)
    mixture = run.history[-1].mixture
    plan = ot.emd(masses(weights), np.array(mixture.weights), naive_cost(*parameters(mixture)))
    np.testing.assert_allclose(run.plan(), plan, atol=1e-14)


def best_gains(run, index, regularizer, size=1e-4):
    """The most that a small feasible change of each block lowers the objective."""
    step, plan = run.history[index], run.plan(index)
    omega, means, covariances = parameters(step.mixture)
    cost = naive_cost(omega, means, covariances)
    pairs = [(j, other) for j in range(3) for other in range(3) if j != other]

    def gain(plan=plan, cost=cost):
        return before - naive_objective(plan, cost, step.lam, regularizer)

    def moved(array, source, target, amount):
        array = array.copy()
        array[source] -= amount
        array[target] += amount
        return array

    def nudged(array):
        for at in np.ndindex(array.shape):
            for change in (size, -size):
                copy = array.copy()
                copy[at] += change
                yield (copy + copy.mT) / 2 if copy.ndim == 3 else copy

    # Moves between two components span every feasible direction, on the boundary too.
    before = naive_objective(plan, cost, step.lam, regularizer)
    plans = (
        moved(plan, (i, j), (i, other), min(size * plan[i].sum(), plan[i, j]))
        for i in range(len(X))
        for j, other in pairs
    )
    etas = [(m, covariances) for m in nudged(means)] + [(means, c) for c in nudged(covariances)]
    omegas = (moved(omega, j, other, size) for j, other in pairs)
    return {
        "π": max(gain(plan=other) for other in plans),
        "ω": max(gain(cost=naive_cost(other, means, covariances)) for other in omegas),
        "η": max(gain(cost=naive_cost(omega, *other)) for other in etas),
    }


@weighted
@regularized
@pytest.mark.parametrize("lam", [0, 0.6, 1, 1.2])
def test_theorem_1_no_small_change_helps_at_convergence(weights, regularizer, lam):
    run = converged(weights, lam=lam, regularizer=regularizer)
    assert max(best_gains(run, -1, regularizer).values()) < 1e-14


@weighted
@regularized
def test_before_convergence_only_the_blocks_just_updated_are_at_their_best(weights, regularizer):
    run = run_for(1, weights, lam=1.2, regularizer=regularizer)
    for index, at_best in [(1, "π"), (2, "ω"), (3, "ωη")]:
        for block, gain in best_gains(run, index, regularizer).items():
            assert gain < 1e-14 if block in at_best else gain > 1e-7, (index, block)


@pytest.mark.parametrize("weights", [None, np.linspace(0.1, 2, 150)], ids=["plain", "weighted"])
@pytest.mark.parametrize(("lam", "merged"), [(50, True), (1e6, True), (1, False)])
def test_large_lam_makes_every_component_the_one_component_fit(weights, lam, merged):
    iris = load_iris().data
    run = LambdaEM(3, lam=lam, tol=0, max_iter=60, random_state=0).start(iris, weights)
    mixture = run.finish().mixture
    v = np.full(150, 1 / 150) if weights is None else weights / weights.sum()
    gaps = [
        mixture.weights - 1 / 3,
        mixture.means - v @ iris,
        mixture.covariances - np.cov(iris.T, aweights=v, bias=True),
        run.plan() / v[:, None] - 1 / 3,
    ]
    for gap in gaps:
        assert abs(gap).max() < 1e-10 if merged else abs(gap).max() > 1e-2
