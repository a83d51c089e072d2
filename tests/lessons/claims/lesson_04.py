import numpy as np
from sklearn.metrics import adjusted_rand_score

from lambda_em import LambdaEM
from lambda_em._diagnosis.landscape import Surface, read_parameters, summits
from tests.lessons.claims.shared import finished, k_of, kinds_of


def check(prose, after):
    four_runs(prose, after("four = "))
    landscape(prose, after("panels.Landscape"))
    annealing(prose, after)
    paths(prose, after)


def four_runs(prose, lesson):
    prose.given("^{1/")
    species = lesson.penguins.labels
    runs = {lam: finished(lesson.four.run, lam=lam) for lam in lesson.four.compare}
    prose.states("{} runs begin", len(runs))
    prose.states("find the {} species", len(set(species)))

    (hard,) = (lam for lam, run in runs.items() if np.isin(run.memberships(), [0, 1]).all())
    prose.states("At λ = {} each point goes wholly", hard)
    prose.states("sharp at λ = {},", hard)
    prose.states("Is λ = {} k-means?", hard)
    prose.states("At λ = {} the run freezes", min(runs, key=lambda lam: len(runs[lam])))

    agreement = {
        lam: adjusted_rand_score(species, run.memberships().argmax(axis=1))
        for lam, run in runs.items()
    }
    prose.states("At λ = {} and {} it reaches", *(lam for lam in runs if agreement[lam] > 0.7))
    (hot,) = (lam for lam, run in runs.items() if kinds_of(run) == ["coincident"])
    prose.states("ellipses do at λ = {}?", hot)
    prose.states("At λ = {} everything melts, and the {} components", hot, k_of(runs[hot]))
    share = prose.read("each with {} of the weight")
    np.testing.assert_allclose(runs[hot][-1].mixture.weights, share, atol=0.01)


def paths(prose, after):
    path, compared = after("path = ").path, after("four = ").four.compare
    prose.states("between λ = {} and λ = {}, the penguins'", *compared[-2:])
    prose.states("Will all {} merge", k_of(path.run))
    highest = path.fits.groupby(["falling", "n_distinct"])["lam"].max()
    prose.rounds(
        "{} of them merge at λ = {}, and the last joins them at about {}.",
        np.sum(np.diff(np.sort(path.select(1.85)[-1].mixture.means[:, 1])) < 0.05) + 1,
        *highest[False][[3, 2]],
    )
    np.testing.assert_allclose(highest[False], highest[True], rtol=0.02)

    lesson = after("flowers = ")
    prose.rounds("The critical λ is {}, and", lesson.flowers.critical_lam)
    assert abs(lesson.apart[True] / lesson.flowers.critical_lam - 1) < 0.02
    prose.rounds("keeps it up to λ = {}.", lesson.apart[False])
    labels = lesson.flowers.select(10).memberships().argmax(axis=1)
    assert adjusted_rand_score(np.arange(150) < 50, labels == labels[0]) > 0.9, "It is setosa."


def landscape(prose, lesson):
    stuck, centres = lesson.stuck, lesson.x.reshape(-1, 50).mean(axis=1)
    prose.states("Here {} components must cover {} clusters", k_of(stuck), len(centres))
    np.testing.assert_allclose(prose.read("clusters, at {}, {} and {}."), centres, atol=0.2)
    prose.states("only the {} means", stuck[-1].mixture.means.size)

    surface = Surface(stuck, len(stuck) - 1, read_parameters(stuck, None, None))

    def tops(lam):
        """The pair of means at each summit, the highest first."""
        heights, (xs, ys) = surface.heights(lam), surface.lines
        places = sorted(zip(*summits(heights), strict=True), key=lambda place: -heights[place])
        return [(xs[column], ys[row]) for row, column in places]

    prose.states("the {} summits as λ rises", len(tops(1)))
    assert abs(min(tops(1)[0]) - prose.read("give the cluster at {} a component")) < 0.3
    lesser = prose.read("does that for the cluster at {}.")
    assert lesser == prose.read("and {}. The weights")
    assert abs(stuck[-1].mixture.means.max() - lesser) < 0.6
    melted = next(lam for lam in np.arange(1, 2, 0.1) if len(tops(lam)) < len(tops(1)))
    prose.states("By {} the lesser summits", melted)
    np.testing.assert_allclose(sorted(tops(melted)), sorted(tops(1)[:2]), atol=0.3)
    assert abs(finished(stuck, lam=melted)[-1].mixture.means.min()) < 0.3, "It passes over them."


def annealing(prose, after):
    lesson = after("cooling = ")
    annealed, plain = finished(lesson.shown.run), finished(lesson.shown.run, lam=1)
    best = annealed[-1].log_likelihood
    prose.states("λ = {} gives the best likelihood", LambdaEM().lam)
    prose.rounds(
        "stops at L = {}, but the annealed run reaches {}.", plain[-1].log_likelihood, best
    )
    prose.rounds("a healthy fit with L = {} by", best)
    prose.states("Out of {} random starts", len(after("def good_starts").seeds))

    # Exercise 1, by the library's own E phase
    posterior = prose.read("the posterior ({}, {}).")
    same = LambdaEM(2, weights_init=posterior, means_init=[0, 0], covariances_init=[1, 1])
    lams = prose.read("at λ = {} and at λ = {}?")
    cold, warm = (same.set_params(lam=lam).start([-1, 1]).memberships()[0] for lam in lams)
    prose.rounds("Square and rescale: ({}, {}).", *cold)
    prose.rounds("square roots and rescale: ({}, {}).", *warm)

    # Exercise 2
    hot = after("from_hot = ").from_hot
    prose.states("Cool from λ = {} instead", hot[0])
    prose.states("`np.linspace({}, {}, {})`", hot[0], hot[-1], len(hot))
