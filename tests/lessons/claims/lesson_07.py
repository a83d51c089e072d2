import numpy as np

from lambda_em import datasets
from tests.lessons.claims.shared import k_of, kinds_of


def cures_of(run):
    (finding,) = run.diagnose()
    return [cure.title for cure in run.cures(finding)]


def check(prose, after):
    lesson = after("for search in")
    names = ("outlier", "thin", "triplets", "starved", "referral", "stuck")
    runs = outlier, thin, triplets, starved, referral, _ = [
        getattr(lesson, name).stepper.run for name in names
    ]
    prose.states("Here are {} patients that all", sum(run.status == "converged" for run in runs))

    (collapse,) = outlier.diagnose()
    clusters = len(datasets.load("outlier").truth.weights)
    quote = "are {} clusters, {} stray point and {} components"
    prose.states(quote, clusters, len(collapse.rows), k_of(outlier))
    assert lesson.cure.title == f"Remove component {prose.read('**Remove component {}**'):g}"
    assert lesson.cure.run[-1].log_likelihood < outlier[-1].log_likelihood

    prose.states("{} long thin clusters", len(datasets.load("thin").truth.weights))
    assert kinds_of(thin) == ["slow"]
    assert "accelerated" in cures_of(thin)[0]

    prose.states("start all {} components at the centre", k_of(triplets))
    assert any(title.startswith("Split") for title in cures_of(triplets))

    (emptied,) = starved.diagnose()
    prose.states("Component {} is far off", emptied.component)
    prose.states("its weight becomes {},", starved[2].mixture.weights[emptied.component])
    assert {"Re-seed", "Remove"} <= {title.split()[0] for title in cures_of(starved)}

    (flat,) = referral.diagnose()
    prose.states("{} component has a weight", np.sum(lesson.theirs.weights_ < 0.1))
    prose.rounds("has a weight of {}.", lesson.theirs.weights_[flat.component])
    prose.states("{} points in {} columns", len(flat.rows), referral.X.shape[1])
    assert any(title.startswith("Re-seed") for title in cures_of(referral))

    prose.states("these {} clusters", len(lesson.centres))
    stuck = lesson.stuck.stepper.run
    assert [finding.kind for finding in stuck.diagnose(search=True)] == ["local_optimum"]
    distances = np.linalg.norm(lesson.centres[:, None] - stuck[-1].mixture.means, axis=2)
    prose.states("splits one that covers {},", np.bincount(distances.argmin(axis=1)).max())

    warm = after('{"min_variance": 0.3}').run
    prose.states("Would λ = {}?", warm.settings.lam)
    prose.states("At λ = {} it keeps a share", warm.settings.lam)
    too_few = after("LambdaEM(2, search=True").run
    prose.states("{} components for the {} clusters", k_of(too_few), len(lesson.centres))
