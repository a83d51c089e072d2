"""Trying each remedy to its end, and keeping those that leave a fit better and none the worse."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._common.work import Work, portion
from .._core import scoring
from .._core.answers import levels_of, with_levels
from .._core.attempts import has_collapsed
from .._core.problem import SETTING_NAMES, Problem
from .._core.step import AUDIT_KINDS, Event
from .._diagnosis import Finding
from .._diagnosis.local_optimum import GAIN, SEED
from .._diagnosis.remedies import Edit, Remedy, patient_settings
from .._estimator import LambdaEM, fitting
from .._estimator.source import model_source, with_imports
from .._run.run import Run, examination_of, problem_of
from ..exceptions import CollapseError, InputError, LambdaEMError
from .edits import edit_source, edited_data, yours
from .outcomes import bic_of, kinds_of, outcome

#: How often a remedy may be followed up, where it ends short of a summit or on a lesser one.
_FOLLOW_UPS = 6
_OF_PACE = {"slow", "max_iter"}
#: Their cures are about this very fit, or else bring a search of their own.
_UNSEARCHED = {*_OF_PACE, *AUDIT_KINDS, "local_optimum"}


@dataclass(frozen=True, eq=False, repr=False)
class Cure:
    """A remedy that worked."""

    #: What it changes, and what came of it.
    title: str
    outcome: str
    #: The cured fit, at its end.
    run: Run
    #: Python that makes `model` and `run` from the sick fit's X, and its `sample_weight` if any.
    code: str
    #: The sick fit's columns, the change to its data, and the statements that make the model.
    _recipe: tuple[Any, Edit | None, list[str]]

    def __repr__(self) -> str:
        return f"Cure({self.title}: {self.outcome})"


def edit_of(cure: Cure) -> Edit | None:
    return cure._recipe[1]  # noqa: SLF001 - the code on show must repeat it


def cures(run: Run, event: Event, found: list[Cure] | None = None) -> Work[list[Cure]]:
    """Each is added to `found` as soon as it is known, so that stopping early loses none."""
    found = [] if found is None else found
    finding = _finding(run, event)
    remedies = list(finding.remedies())
    for i, remedy in enumerate(remedies):
        try:
            trial = _follow(run, finding, remedy, found)
            cure = yield from portion(trial, i / len(remedies), (i + 1) / len(remedies))
        except LambdaEMError:  # It does not apply: there are too few rows left for it, say.
            continue
        if cure:
            found.insert(_place(cure, found), cure)
    return found


def _place(cure: Cure, earlier: list[Cure]) -> int:
    """Last, unless it leaves out the same rows as another, and has the better BIC on the rest."""
    edit = edit_of(cure)
    alike = (
        i for i, other in enumerate(earlier) if edit and edit.rows_out and edit_of(other) == edit
    )
    return next((i for i in alike if bic_of(cure.run) < bic_of(earlier[i].run)), len(earlier))


def _finding(run: Run, event: Any) -> Finding:
    findings = examination_of(run).findings()
    for finding in findings:
        if finding.event == event:
            return finding
    kinds = ", ".join(finding.event.kind for finding in findings) or "none"
    raise InputError(
        f"cures takes one of the findings that run.diagnose() gives now ({kinds}), "
        f"but it was given {event!r:.80}."
    )


def _follow(sick: Run, finding: Finding, remedy: Remedy, known: list[Cure]) -> Work[Cure | None]:
    kind = finding.event.kind
    allowed = kinds_of(sick) - {kind}
    for turn in range(_FOLLOW_UPS):
        first, last = 1 - 0.3**turn, 1 - 0.3 ** (turn + 1)
        run, remedy = yield from portion(_tried(sick, kind, remedy), first, last)
        if any(_same_fit(run, other.run) for other in known):
            return None
        if kind == "local_optimum" and not kinds_of(run) - allowed:
            yield from portion(examination_of(run).search(), last, last)
        wrong = kinds_of(run) - allowed
        if finding.rival and not _reaches(run, finding):
            wrong.add(kind)
        if not wrong and (run.status == "converged" or "max_iter" in allowed):
            recipe = sick.columns, remedy.edit, model_source(run, _arguments(sick, remedy))
            names = ["X"] if sick.sample_weight is None else ["X", "sample_weight"]
            code = _code([yours(sick)], names, *recipe)
            return Cure(remedy.title, outcome(sick, run), run, code, recipe)
        if (further := _further(remedy, run, wrong)) is None:
            return None
        remedy = further
    return None


def _with(remedy: Remedy, words: str, **arguments: Any) -> Remedy:
    return replace(remedy, title=remedy.title + words, arguments={**remedy.arguments, **arguments})


def _further(remedy: Remedy, run: Run, wrong: set[str]) -> Remedy | None:
    """The remedy with what else its run needs, if that is only patience or a better start."""
    given, settings = remedy.arguments, run.settings
    if wrong & _OF_PACE and not given.get("accelerate"):
        tol = min(settings.tol or 1e-6, 1e-10 if "slow" in wrong else 1)
        return _with(remedy, f", to tol={tol:g}", **patient_settings(tol, settings.max_iter))
    if rivals := [each.rival for each in examination_of(run).findings() if each.rival]:
        return replace(_with(remedy, "", lam=run[-1].lam, search=False), start=rivals[0])
    return None


def _tried(sick: Run, kind: str, remedy: Remedy) -> Work[tuple[Run, Remedy]]:
    """The remedy's run at its end, and the remedy, with a search added if it needs one."""
    arguments = LambdaEM(**_arguments(sick, remedy)).get_params(deep=False)
    problem = _posed(sick, remedy, arguments)
    start = fitting.make_starts(problem, arguments)[0]
    run = yield from portion(_to_the_end(Run(problem, start)), 0, 0.1)
    # The debugger searches a fit wherever that is quick, and a cure must stand up to that too.
    asked, last = arguments["search"], run[-1]
    unasked = kind not in _UNSEARCHED and examination_of(run).search_is_quick
    if not (asked or unasked):
        return run, remedy
    work = fitting.searched_start(problem, last.mixture, last.iteration, SEED)
    if found := (yield from portion(work, 0.1, 0.9)):
        other = yield from portion(_to_the_end(Run(*found)), 0.9, 1)
        if _merit(other) > _merit(run, 0 if asked else GAIN / problem.n_rows):
            run, remedy = other, remedy if asked else _with(remedy, ", and search", search=True)
    if unasked:
        examination_of(run).note_search()
    return run, remedy


def _arguments(sick: Run, remedy: Remedy) -> dict[str, Any]:
    arguments = {**sick.settings, **remedy.arguments}
    if remedy.edit and (levels := levels_of(sick.settings.family)):
        kept = tuple(own for c, own in enumerate(levels) if c not in remedy.edit.columns_out)
        arguments["family"] = with_levels(sick.settings.family, kept)
    if remedy.start:
        arguments |= {"n_components": len(remedy.start.weights), "init_params": remedy.start}
    else:
        arguments |= {f"{n}_init": getattr(sick[0].mixture, n) for n in sick.settings.fixed}
    if not remedy.start or arguments.get("search"):
        arguments["random_state"] = SEED
    return arguments


def _posed(sick: Run, remedy: Remedy, arguments: dict[str, Any]) -> Problem:
    if remedy.edit or "family" in remedy.arguments:
        return fitting.prepare(arguments, *edited_data(remedy.edit or Edit(), sick), True)
    # On the same rows, so that the two runs can be drawn together.
    problem = problem_of(sick).changed(**{name: arguments[name] for name in SETTING_NAMES})
    problem.check_size(arguments["n_components"])
    return problem


def _to_the_end(run: Run) -> Work[Run]:
    try:
        while run.status == "running":
            iteration = run.step().iteration
            yield iteration / (iteration + 30)
    except CollapseError:
        pass  # Its diagnosis says so.
    return run


def _merit(run: Run, lead: float = 0) -> tuple[bool, bool, float]:
    """As `attempts.best` ranks the starts of a fit."""
    case = examination_of(run).case
    healthy = not has_collapsed(case.problem, case.state)
    return run.status != "running", healthy, (case.state.bound or 0) + lead


def _reaches(run: Run, finding: Finding) -> bool:
    """Whether it is as high as the better fit that the finding spoke of."""
    assert finding.rival
    problem, last = problem_of(run), run[-1]
    rival = scoring.curves(finding.rival, problem.data, problem.settings.rule(last.lam))[1]
    return (rival - last.bound) * problem.n_rows < GAIN


def _same_fit(a: Run, b: Run) -> bool:
    """Two remedies that end in one fit are one cure."""
    weights = [np.sort(run[-1].mixture.weights) for run in (a, b)]
    return (
        (a.X.shape, weights[0].shape, a[-1].lam) == (b.X.shape, weights[1].shape, b[-1].lam)
        and abs(a[-1].bound - b[-1].bound) * problem_of(a).n_rows < 0.1
        and np.allclose(weights[0], weights[1], atol=0.01)
    )


def code_from(cure: Cure, data: list[str], names: list[str]) -> str:
    """Given statements that make the sick fit's rows and any weights, and their names."""
    return _code(data, names, *cure._recipe)  # noqa: SLF001 - the debugger knows the data better


def _code(
    data: list[str], names: list[str], columns: Any, edit: Edit | None, model: list[str]
) -> str:
    edits, names = edit_source(edit, columns, names) if edit else ([], names)
    starting = [f"run = model.start({', '.join(names)})", "run.finish()"]
    return with_imports([*data, *edits, *model, *starting])
