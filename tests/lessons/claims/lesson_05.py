import numpy as np

from tests.lessons.claims.shared import finished, k_of, lesson_number


def check(prose, after):
    prose.given("obeys two rules", "Which of the two rules")
    run = after("for index in (1, 2").run
    n, lam = len(run.X), run.settings.lam
    prose.states("a mass ${}/n$", n * run.plan(1)[0].sum())
    assert np.allclose(run.plan(1).sum(axis=1), prose.read(r"\pi_{ij} = {}/n$") / n)
    assert np.allclose(run.memberships(1).sum(axis=1), prose.read("always sum to {}."))

    plan, offset = run.plan(1), prose.read(r"(\log \pi - {})$")
    objective = np.sum(plan * run.cost(1)) + lam * np.sum(plan * (np.log(plan) - offset))
    assert np.isclose(run.transport_objective(1), objective)
    steps = range(1, 93)
    objectives = np.array([run.transport_objective(index) for index in steps])
    assert (np.diff(objectives) < 1e-12).all(), "The objective never rises."
    assert np.ptp(objectives + [run[index].free_energy for index in steps]) < 1e-9
    prose.states("−G of lesson {},", lesson_number("the-bound"))

    quadratic = finished(after('explore(X, LambdaEM(3, lam=3, regularizer="quadratic"').shown.run)
    power, offset, divisor = prose.read(r"$(\lVert q_i \rVert^{} - {})/{}$")
    q, lam = quadratic.memberships(1), quadratic.settings.lam
    penalty = (np.linalg.norm(q, axis=1) ** power - offset) / divisor
    energy = -np.mean((q * quadratic.cost(1)).sum(axis=1) + lam * penalty)
    assert np.isclose(quadratic[1].free_energy, energy)
    whole = quadratic.memberships().max(axis=1) == 1
    prose.states("exactly {} component,", *set((quadratic.memberships()[whole] > 0).sum(axis=1)))
    assert (quadratic.plan() == 0).mean() > 0.5, "Most routes are missing."

    fixed = after("fixed = ").fixed
    assert np.allclose(fixed[-1].mixture.weights, prose.read("Fix the weights at {} each"))
    prose.rounds("deliveries end at {}, {} and {}.", *np.sort(fixed.plan().sum(axis=0)))

    two = after("two = ").two
    prose.states("penalty and {} components", k_of(two))
    prose.states("its {} costs", two.cost().shape[1])
    top, bottom, divisor = prose.read(r"$q = {}/{} \pm \Delta / {}\lambda$")
    difference = np.diff(two.cost(), axis=1).ravel()
    q = top / bottom + difference / (divisor * two.settings.lam)
    assert np.allclose(two.memberships()[:, 0], q.clip(*prose.read("clipped to {} and {}.")))
