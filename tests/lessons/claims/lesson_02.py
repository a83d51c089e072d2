import numpy as np
from scipy.stats import norm

from tests.lessons.claims.shared import k_of, lesson_number, phases_per_iteration


def check(prose, after):
    prose.given("computed in one iteration", "After one iteration", r"\sigma_j^2", r"\mu_j)^2")
    lesson = after("for step in run.history[::3]")
    x, start, q, run = lesson.x, lesson.start, lesson.q, lesson.run
    prose.states("With {} points", len(x))
    prose.states("all {} points", len(x))
    prose.states("The points are {}, {} and {}. {} Gaussian components", *x, k_of(run))
    (variance,) = set(start.covariances.ravel())
    prose.states("means {} and {}, and variances {}.", *start.means.ravel(), variance)
    prose.states("Press **Next** {} times", phases_per_iteration(run))

    assert q[1, 0] == q[1, 1], "The middle point is split evenly."
    prose.states("Point {} goes mostly to component {},", x[0], q[0].argmax())
    prose.rounds("but {} of it goes to component {}.", q[0].min(), q[0].argmin())
    assert np.allclose(lesson.counts, prose.read("each receives {} points"))
    assert np.ptp(lesson.means) < np.ptp(start.means), "The means moved inwards."
    np.testing.assert_allclose(run[3].mixture.means.ravel(), lesson.means)
    np.testing.assert_allclose(run[3].mixture.covariances.ravel(), lesson.variances)

    prose.states("membership of point {} in component {} at", x[0], 0)
    own, other = -((x[0] - start.means.ravel()) ** 2) / (2 * variance)
    prose.states("leaves $e^{} / (e^{} + e^{{}})", own, own, other)
    prose.rounds(") = {}$", q[0, 0])

    prose.states("Is point {} now", x[0])
    densities = norm.pdf(x[0], lesson.means, np.sqrt(lesson.variances))
    prose.rounds("More sure: {}.", densities[0] / densities.sum())
    assert densities[0] / densities.sum() > q[0, 0]

    lopsided = after("lopsided = ").lopsided
    (finding,) = lopsided.diagnose()
    prose.states("Move the points to {}, {} and {},", *lopsided.X.ravel())
    prose.states("becomes of component {}?", finding.component)
    prose.states("takes the point at {} alone", *lopsided.X[list(finding.rows), 0])
    prose.rounds("shrinks towards {}", lopsided[-1].mixture.covariances[finding.component, 0, 0])
    prose.states("lesson {} treats it", lesson_number("clinic"))
