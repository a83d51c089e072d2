import re

from lambda_em import LambdaEM, experiments
from lambda_em.distances import mw2
from tests.lessons.claims.shared import NOTEBOOKS, finished, k_of


def check(prose, after):
    prose.given(
        "λ near 1.1 beats EM",  # the paper's claim
        "about twice its error",  # a rule of thumb
    )
    em = LambdaEM().lam
    for quote in ("Does λ > {} help?", "matters near {}.", "λ > {} wins", "Only λ = {} aims"):
        prose.states(quote, em)

    lesson = after("experiments.draw")
    run, true_k = lesson.shown.run, len(lesson.truth.weights)
    prose.states("mixture of {} components, fit *{}*", true_k, k_of(run))
    prose.states("{} components are spare", k_of(run) - true_k)
    prose.states("a little over {} pulls", em)
    distances = [
        mw2(lesson.truth, finished(run, lam=lam)[-1].mixture) for lam in lesson.shown.compare
    ]
    prose.rounds("EM ends at {} from the truth, and the warmer run at {}.", *distances)

    fits = after("fits = ").fits
    means = after("fits = ").shown
    prose.states("of {} kinds", len(means))
    prose.states("{} mixtures are few", *set(fits.groupby(["generator", "lam"]).size()))
    lam = prose.read("λ = {} is ahead of EM on the elongated mixtures, and not on the round ones")
    assert (means[lam] < means[em]).to_dict() == {"elongated": True, "round": False}
    prose.states("Will λ = {} win", lam)

    conjecture(prose, after("trial = ").shown)

    scores = after("GridSearchCV(").shown
    right, too_many = scores.index
    prose.states("with {} components as with too many", right)
    prose.states("With {} components, some fits collapse", too_many)
    assert scores.loc[right].max() - scores.loc[right].min() < 0.03, "λ hardly matters."
    loss = scores.loc[right, em] - scores.loc[too_many, em]
    assert scores.loc[too_many].max() - scores.loc[too_many, em] > loss / 2 > 0

    exact = after("exact = ").exact
    prose.states("`n_components={}`", *set(exact["n_components"]))
    assert set(exact["n_components"]) == {true_k}
    prose.states("Does λ = {} keep", exact["lam"].max())
    lead = after("exact = ").summary.loc["elongated"].xs(lam, level="lam").iloc[0]
    prose.rounds("it is {}, with an error of {}.", lead["vs_em"], lead["vs_em_se"])

    for mean in after("agreement = ").agreement.mean():
        prose.rounds("to about {} (by", mean)


def conjecture(prose, table):
    prose.given("looks a little like two", "A sample of one Gaussian")
    design = experiments.by_points(repeats=1, n_points=[20], lams=[1], progress=False).iloc[0]
    k, true_k = design["n_components"], design["true_components"]
    prose.states("With {} components fitted to {} elongated", k, true_k)
    prose.given("critical λ of one cluster")
    prose.rounds("which has {} of the points", 1 / true_k)

    best, critical = table.loc["best λ"], table.loc["critical λ"]
    pairs = [number for n, lam in best.items() for number in (lam, n)]
    prose.states("is {} for {} points, {} for {} and {} for {}.", *pairs)
    published = (NOTEBOOKS.parent / "docs" / "paper.md").read_text(encoding="utf-8")
    for n, lam in best.items():
        assert re.search(rf"\| {n:,} \| [^|]* \| {lam:g} \| −", published)
    prose.given("And the errors at the two?")
    assert (critical > prose.read("critical λ is above {}.")).all()
    assert critical.is_monotonic_decreasing
    assert (critical - 1 > 2 * (best - 1)).all()
    assert (table.loc["error at critical"] >= table.loc["error at EM"]).all()

    warm = table.loc[f"error at {prose.read('The error at λ = {} hardly')}"]
    assert warm.max() / warm.min() < 1.1
    em = table.loc["error at EM"]
    assert 0.8 < em.iloc[-1] / em.iloc[0] / prose.read("EM's own error {}.") < 1.1
    prose.states("So λ > {} trades", LambdaEM().lam)
