"""What came of a cure, in a few words that compare only like with like."""

from ..._common import checks
from ..._common.causes import Kind
from ..._engine import scoring
from ..._model.run import Run
from ..examination import examination_of


def outcome(sick: Run, cured: Run) -> str:
    left = sorted(kinds_of(cured))
    health = f"still {checks.listing(left)}" if left else "healthy"
    return f"{health}; {_measure(sick, cured)}"


def _measure(sick: Run, cured: Run) -> str:
    before, after = sick._problem, cured._problem
    # The likelihood of a collapsed fit is an artefact, and no yardstick.
    if before.data is not after.data or "collapsed" in kinds_of(sick) | kinds_of(cured):
        fewest = round(cured[-1].mixture.weights.min() * after.n_rows)
        return f"the smallest has {checks.count(fewest, 'row')}"
    if (sick.settings.n_components, before.settings.kind) == (
        cured.settings.n_components,
        after.settings.kind,
    ):
        was, now = (run[-1].log_likelihood * before.n_rows for run in (sick, cured))
        return f"log-likelihood {was:,.1f} → {now:,.1f}"
    was, now = map(bic_of, (sick, cured))
    return f"BIC {was:,.1f} → {now:,.1f} ({'better' if now < was else 'no better'})"


def kinds_of(run: Run) -> set[Kind]:
    return {finding.kind for finding in examination_of(run).findings()}


def bic_of(run: Run) -> float:
    problem, mixture = run._problem, run[-1].mixture
    return scoring.bic(mixture, problem.data, problem.count_parameters(mixture))
