from lambda_em import LambdaEM
from lambda_em.distances import mw2
from tests.lessons.claims.shared import finished, k_of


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
