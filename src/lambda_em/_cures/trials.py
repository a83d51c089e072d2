"""Trying each remedy to its end, and keeping those that leave a fit better and none the worse."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._common.work import Work
from .._core import scoring
from .._core.answers import levels_of, with_levels
from .._core.attempts import collapsed_components
from .._core.problem import SETTING_NAMES, Problem
from .._core.step import AUDIT_KINDS, Event
from .._diagnosis import Finding
from .._diagnosis.local_optimum import GAIN, SEED
from .._diagnosis.remedies import Edit, Remedy, patient_settings
from .._estimator import LambdaEM, fitting
from .._run.run import Run, examination_of, problem_of
from ..exceptions import CollapseError, InputError, LambdaEMError
from .cure import Cure, Recipe, recipe_of
from .edits import edited_data
from .outcomes import bic_of, kinds_of, outcome

#: How often a remedy may be followed up, where it ends short of a summit or on a lesser one.
_FOLLOW_UPS = 6
_OF_PACE = {"slow", "max_iter"}
#: Their cures are about this very fit, or else bring a search of their own.
_UNSEARCHED = {*_OF_PACE, *AUDIT_KINDS, "local_optimum"}


def edit_of(cure: Cure) -> Edit | None:
    return recipe_of(cure).edit


class Trials:
    """The remedies for one finding, tried one after another. It keeps what it has done so far."""

    def __init__(self, run: Run, event: Event) -> None:
        self._run, self._finding = run, _finding(run, event)
        self.remedies = list(self._finding.remedies())
        #: How many of the remedies have been tried, and those of them that work, the best first.
        self.tried = 0
        self.cures: list[Cure] = []

    def work(self) -> Work[list[Cure]]:
        """Try the remedies that are left."""
        for remedy in self.remedies[self.tried :]:
            with suppress(LambdaEMError):  # It does not apply: too few rows are left for it, say.
                if cure := (yield from _follow(self._run, self._finding, remedy, self.cures)):
                    self.cures.insert(_place(cure, self.cures), cure)
            self.tried += 1
            yield
        return self.cures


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
    for _ in range(_FOLLOW_UPS):
        run, remedy = yield from _tried(sick, kind, remedy)
        if any(_same_fit(run, other.run) for other in known):
            return None
        if kind == "local_optimum" and not kinds_of(run) - allowed:
            yield from examination_of(run).search()
        wrong = kinds_of(run) - allowed
        if finding.rival and not _reaches(run, finding):
            wrong.add(kind)
        if not wrong and (run.status == "converged" or "max_iter" in allowed):
            recipe = Recipe(sick, remedy.edit, _arguments(sick, remedy))
            return Cure(remedy.title, outcome(sick, run), run, recipe)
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
    run = yield from _to_the_end(Run(problem, start))
    # The debugger searches a fit wherever that is quick, and a cure must stand up to that too.
    asked, last = arguments["search"], run[-1]
    unasked = kind not in _UNSEARCHED and examination_of(run).search_is_quick
    if not (asked or unasked):
        return run, remedy
    work = fitting.searched_start(problem, last.mixture, last.iteration, SEED)
    if found := (yield from work):
        other = yield from _to_the_end(Run(*found))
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
            run.step()
            yield
    except CollapseError:
        pass  # Its diagnosis says so.
    return run


def _merit(run: Run, lead: float = 0) -> tuple[bool, bool, float]:
    """As `attempts.best` ranks the starts of a fit."""
    case = examination_of(run).case
    healthy = not collapsed_components(case.problem, case.state)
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
