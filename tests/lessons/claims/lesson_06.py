import numpy as np

from lambda_em import LambdaEM, Mixture
from lambda_em.families import ExponentialFamily
from tests.lessons.claims.shared import finished, humps, k_of, kinds_of

#: The weights and the rates that Hasselblad published.
PUBLISHED = 0.3599, 0.6401, 1.2561, 2.6634


def check(prose, after):
    counts(prose, after)
    pixels(prose, after("commonest = "), after("explore(digits)").shown.run)
    angles(prose, after)
    lines(prose, after)


def counts(prose, after):
    lesson, run = after("for tol in"), finished(after("explore(notices)").shown.run)
    days, model = lesson.notices.sample_weight, lesson.model
    prose.states("each of {} days", days.sum())
    notices = np.repeat(lesson.notices.X.to_numpy().ravel(), days)
    assert notices.var() > notices.mean()
    prose.states("The histogram has {} hump.", humps(days))
    for quote in ("{} kinds of day", "find {} rates", "prefer {} Poisson components"):
        prose.states(quote, k_of(run))
    assert kinds_of(run) == ["slow"], "A mark appears on the timeline."
    for values in (PUBLISHED, (*model.weights_, *model.means_.ravel())):
        prose.rounds("weights {} and {}, and rates {} and {}:", *values)

    one = after("one = ").one
    prose.rounds(
        "by about {}.", one.bic(lesson.notices.X, days) - model.bic(lesson.notices.X, days)
    )


def pixels(prose, lesson, run):
    X, labels, found = lesson.digits.X.to_numpy(), lesson.digits.labels, lesson.found
    prose.states("Each image is {} pixels", X.shape[1])
    prose.states("{} components start as", k_of(run))
    assert np.ptp(run[0].mixture.means, axis=0).max() < 0.1, "They start as the same smudge."
    most = np.bincount(lesson.commonest).max()
    prose.states("spend {} components on {} styles", most, most)
    shares = np.array([np.bincount(labels[found == j], minlength=10) for j in range(k_of(run))])
    taken = (shares > 0.4 * np.bincount(labels)).sum(axis=1)
    prose.states("put {} digits that look alike", taken.max())

    chance = prose.read("a pixel's chance is exactly {}?")
    start = Mixture([0.5, 0.5], [[chance], [0.5]], family="bernoulli")
    stuck = LambdaEM(2, family="bernoulli", init_params=start).start([[0], [1], [1]])
    assert stuck.finish().mixture.means[0, 0] == chance
    prose.states("a chance of exactly {} for a pixel", chance)
    assert (run[0].mixture.means[:, X.any(axis=0)] > chance).all()


def angles(prose, after):
    lesson = after("circular = ")
    prose.rounds("{} and {} are neighbours", -np.pi, np.pi)
    prose.states("needs {} methods", len(ExponentialFamily.__abstractmethods__))

    directions = np.sort(lesson.circular.means_.ravel())
    prose.states("from {} directions", len(directions))
    prose.rounds("directions, {} and {}.", *directions)
    heights = np.histogram(lesson.angles, bins=12)[0]
    prose.states("{} humps, but {} components", humps(heights), len(directions))
    prose.rounds("the one at {} wraps", directions[-1])

    bic = after("bic = ").bic
    prose.states("More than {}, because", len(directions))
    assert min(bic, key=bic.get) > len(directions)
    prose.states("looks like {} separate ones", humps(heights) - 1)
    prose.states("{} von Mises components", lesson.circular.n_components)


def lines(prose, after):
    lesson = after("regressions = ")
    slopes = np.sort(lesson.regressions.mixture_.slope)[::-1]
    prose.states("along {} lines", len(slopes))
    prose.rounds("the slopes {} and {}.", *slopes)
    run = finished(lesson.shown.run)
    apart = [np.ptp(step.mixture.slope) for step in run[::3]]
    assert np.diff(apart)[0] < np.diff(apart).max() / 3, "They part slowly at first."
    crossing = np.abs(lesson.x - 5 / 3) < 0.1
    assert run.memberships()[crossing].max(axis=1).mean() < 0.8, "Those points stay shared."

    rows = after("strays = ").finding.rows
    for quote in ("Add {} stray points", "Onto any {} points"):
        prose.states(quote, len(rows))
