"""What `Run` and `LambdaEM` ask of the diagnosis. It is done at once, with progress."""

from collections.abc import Callable

import pandas as pd

from .._common.blas import single_threaded
from .._common.work import T, Work, complete
from .._engine.mixture import Mixture
from .._engine.problem import Problem
from .._engine.step import Event
from .._model.display import Findings
from .._model.progress import AfterASecond
from .._model.run import Run
from .convergence.stability import Stability
from .cures.cure import Cure
from .cures.trials import trials_for
from .examination import DOING, examination_of
from .questions import as_list
from .uncertainty.assessment import Assessment
from .uncertainty.table import summary_table


def diagnose(run: Run, search: bool, rivals: bool) -> Findings:
    examination = examination_of(run)
    asked = {"look_ahead": True, "search": search, "rivals": rivals}
    wanted = [check for check in DOING if asked[check]]
    _complete(
        "diagnose",
        examination.make(*wanted),
        lambda: next((DOING[check] for check in wanted if check not in examination.done), "done"),
    )
    return as_list(examination, wanted)


def cures(run: Run, finding: Event) -> list[Cure]:
    trials = single_threaded(trials_for)(run, finding)
    count = len(trials.remedies)
    _complete(
        "cures", trials.work(), lambda: f"trying remedy {min(trials.tried + 1, count)} of {count}"
    )
    return list(trials.cures)


def stability(run: Run) -> Stability:
    return _complete("stability", examination_of(run).outlook.stability(), lambda: "looking ahead")


def summary(problem: Problem, mixture: Mixture, lam: float) -> pd.DataFrame:
    assessment = Assessment(problem, mixture, lam)
    return _complete("summary", summary_table(assessment), lambda: assessment.doing)


@single_threaded
def _complete(title: str, work: Work[T], doing: Callable[[], str]) -> T:
    with AfterASecond(title) as progress:
        return complete(work, lambda: progress.count(doing()))
