"""`Run.diagnose` and `Run.cures`: the work is done at once, with progress if it takes long."""

from collections.abc import Callable

from .._common.blas import single_threaded
from .._common.work import Work, complete
from .._engine.step import Event
from .._model.display import Findings
from .._model.progress import AfterASecond
from .._model.run import Run
from .cures.cure import Cure
from .cures.trials import trials_for
from .examination import DOING, examination_of
from .questions import as_list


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


@single_threaded
def _complete(title: str, work: Work[object], doing: Callable[[], str]) -> None:
    with AfterASecond(title) as progress:
        complete(work, lambda: progress.count(doing()))
