import numpy as np

from lambda_em import LambdaEM
from tests.lessons.claims.shared import finished, k_of


def check(prose, after):
    overlap(prose, after("only_weight = "))
    lesson = after("stepper = explore")
    slow_direction(prose, lesson)
    intervals(prose, lesson, after("model = LambdaEM").shown)
    exercises(prose, after, lesson.notices)


def overlap(prose, lesson):
    table = lesson.shown
    prose.given("q_i (1 - q_i)}{\\omega (1 - \\omega)}")
    prose.states("case: {} Gaussians", k_of(lesson.everything))
    assert prose.read("clusters that are {} standard") in table.index
    np.testing.assert_allclose(table["overlap"], table["rate, weight only"], atol=1e-3)
    assert (table["rate, all free"] > table["overlap"]).all()
    labelled = LambdaEM(2).start(lesson.x, known=lesson.x[:, 0] > 1)
    first = int(prose.read("{} iteration would finish the fit"))
    assert np.isclose(labelled.finish().bound, labelled[3 * first].bound, 1e-12)
    prose.states("and ρ would be {}.", round(labelled.stability().rate, 6))


def slow_direction(prose, lesson):
    run, notices = lesson.stepper.run, lesson.notices
    prose.states("each of {} days, fitted by {} Poisson", notices.sample_weight.sum(), k_of(run))
    stability = run.stability()
    weights, rates = stability.direction["weights"], stability.direction["means"]
    assert (weights[int(prose.read("Component {} gains weight"))] * rates > 0).all()
    rocked = run.branch(
        weights=stability.mixture.weights + 0.3 * weights,
        means=stability.mixture.means + 0.3 * rates,
    )[0].mixture
    curves = [np.exp(each.score_samples(notices.X)) for each in (rocked, stability.mixture)]
    assert np.abs(curves[0] - curves[1]).max() < 0.01, "The black curve barely moves."
    assert 0 < run[-1].iteration - prose.read("needs over {} iterations") < 100
    assert finished(run, tol=1e-6)[-1].iteration < 20


def intervals(prose, lesson, table):
    prose.given("\\omega (1 - \\omega) / n", "the share 1 − ρ", "Press **95%**")
    weight, n = table.iloc[0], lesson.notices.sample_weight.sum()
    plain = np.sqrt(weight.estimate * (1 - weight.estimate) / n)
    prose.rounds("Here that is {}.", plain)
    prose.rounds("expect up to {} times", (1 - lesson.stepper.run.stability().rate) ** -0.5)
    prose.rounds("It is {} times", weight.se / plain)
    prose.rounds(
        "weight is {}, but it could well be {} or {}.", *weight[["estimate", "low", "high"]]
    )


def exercises(prose, after, notices):
    rate = prose.read("At the rate {}, how")
    tenth, same = prose.read("takes log {} / log {} iterations")
    assert (tenth, rate) == (prose.read("must shrink to {},"), same)
    prose.states("iterations: about {}.", round(np.log(tenth) / np.log(rate), -1))

    lesson = after("more_days = ")
    prose.states("had {} times as many", lesson.more_days[0] / notices.sample_weight[0])
    prose.rounds("errors shrink to {}.", lesson.shrunk.mean())

    x, w = notices.X.to_numpy().ravel(), notices.sample_weight
    saddle = after("twins = ").shown
    prose.rounds("The rate is {}. It", saddle.rate)
    assert saddle.rate > prose.read("It is above {}, so")
    assert np.isclose(saddle.rate, np.cov(x, fweights=w, ddof=0) / np.average(x, weights=w), 1e-4)

    lesson = after("halved = ")
    prose.states("so the rate is {}:", round(lesson.shown.rate, 4))
    (unknown,) = lesson.single.summary(lesson.halved).query("se != se").index
    assert unknown[1:] == ("covariance", ", ".join(lesson.halved.columns[:2]))
