import numpy as np

from lambda_em import LambdaEM, datasets


def check(prose, after):
    lesson = after("def with_gaps")
    whole, table = lesson.whole, lesson.shown
    prose.states("average over {} ways", len(lesson.rows) / len(table))

    # The lesson's own way of hiding, with the prose's numbers in it
    often, limit, seldom = prose.read("of {} of the birds whose flippers are over {} mm, and of {}")
    chance = np.where(whole[lesson.flipper] > limit, often, seldom)
    for seed in range(30):
        hidden = np.random.default_rng(seed).random(len(whole)) < chance
        assert (lesson.with_gaps(seed)[lesson.bill].isna() == hidden).all()
    prose.rounds("piles {} of the birds", chance.mean())

    errors = table - table.loc["Nothing hidden"]
    assert errors.loc["Drop rows", "mean bill"] == errors.loc["Fill in", "mean bill"] < -1
    assert (errors.loc["Fill in"] < 0).all()
    assert errors.loc["EM", "spread"] > 0
    close = errors.loc["EM"].abs() < 0.1 * table.loc["Nothing hidden"]
    prose.states("close on all {}.", close.sum())
    species = datasets.load("penguins").labels
    prose.states("a model of {} species", len(set(species)))

    prose.rounds("who are {} of these birds", np.mean(species == "Gentoo"))
    share, bill = {}, {}
    for method, X in lesson.treatments(lesson.with_gaps(0)).items():
        fit = LambdaEM(3, missing="marginalize", random_state=0).fit(X)
        j = fit.means_[:, 1].argmax()
        share[method], bill[method] = fit.weights_[j], fit.means_[j, 0]
    assert 0 < share["Drop rows"] / share["Nothing hidden"] - prose.read("nearly {} the") < 0.1
    prose.rounds("their bills by {} mm", bill["Nothing hidden"] - bill["Fill in"])

    ours, plain = after("errors = ").errors
    prose.rounds("about {} as large", ours / plain)

    censored = after("censored = ").censored[lesson.bill]
    limit = prose.read("themselves over {} mm")
    assert (censored.isna() == (whole[lesson.bill] > limit)).all()
