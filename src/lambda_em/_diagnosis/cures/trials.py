"""Trying each remedy to its end, and keeping those that leave a fit better and none the worse."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..._common.causes import Kind
from ..._common.work import Work
from ..._engine.collapses import collapsed_components
from ..._engine.problem import Problem
from ..._engine.settings import SETTING_NAMES
from ..._engine.step import AUDIT_KINDS, Event
from ..._model import fitting
from ..._model.estimator import LambdaEM
from ..._model.run import Run
from ...exceptions import CollapseError, InputError, LambdaEMError
from ..examination import examination_of
from ..finding import Finding
from ..findings.local_optimum import GAIN, SEED
from ..remedies import Edit, Remedy, patient_settings
from .cure import Cure, Derivation
from .edits import edited_data
from .outcomes import bic_of, kinds_of, outcome

#: How often a remedy may be followed up, where it stops short of an optimum or at a poor one.
_FOLLOW_UPS = 6
_OF_PACE: set[Kind] = {"slow", "max_iter"}
#: The cures of these kinds get no search. They carry on the same fit, or bring their own search.
_UNSEARCHED = {*_OF_PACE, *AUDIT_KINDS, "local_optimum"}


class Trials:
    """The remedies for one finding, tried one after another. It keeps what it has done so far."""

    def __init__(self, run: Run, event: Event) -> None:
        self._run, self._finding = run, _finding(run, event)
        self.remedies = list(self._finding._remedies())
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
    """Where a cure goes in the list: last, unless another drops the same rows for a worse BIC."""
    edit = cure._derivation.edit
    alike = (
        i
        for i, other in enumerate(earlier)
        if edit and edit.rows_out and other._derivation.edit == edit
    )
    return next((i for i in alike if bic_of(cure.run) < bic_of(earlier[i].run)), len(earlier))


def _finding(run: Run, event: Any) -> Finding:
    findings = examination_of(run).findings()
    for finding in findings:
        if finding == event:
            return finding
    kinds = ", ".join(finding.kind for finding in findings) or "none"
    raise InputError(
        f"cures takes one of the findings that run.diagnose() gives now ({kinds}), "
        f"but it was given {event!r:.80}."
    )


def _follow(sick: Run, finding: Finding, remedy: Remedy, known: list[Cure]) -> Work[Cure | None]:
    """Try a remedy, with more patience or a better start if it needs them. None if it fails."""
    kind = finding.kind
    allowed = kinds_of(sick) - {kind}
    for _ in range(_FOLLOW_UPS):
        run, remedy = yield from _tried(sick, kind, remedy)
        if any(_same_fit(run, other.run) for other in known):
            return None
        if kind == "local_optimum" and not kinds_of(run) - allowed:
            yield from examination_of(run).search()
        wrong = kinds_of(run) - allowed
        if finding._rival and not _reaches(run, finding):
            wrong.add(kind)
        if not wrong and (run.status == "converged" or "max_iter" in allowed):
            derivation = Derivation(sick, remedy.edit, _arguments(sick, remedy))
            return Cure(remedy.title, outcome(sick, run), run, derivation)
        if (further := _further(remedy, run, wrong)) is None:
            return None
        remedy = further
    return None


def _with(remedy: Remedy, words: str, **arguments: Any) -> Remedy:
    return replace(remedy, title=remedy.title + words, arguments={**remedy.arguments, **arguments})


def _further(remedy: Remedy, run: Run, wrong: set[Kind]) -> Remedy | None:
    """The remedy with what else its run needs, if that is patience, noise or a better start."""
    given, settings = remedy.arguments, run.settings
    if wrong & _OF_PACE and not given.get("accelerate"):
        tol = min(settings.tol or 1e-6, 1e-10 if "slow" in wrong else 1)
        return _with(remedy, f", to tol={tol:g}", **patient_settings(tol, settings.max_iter))
    adds_prior = "family" in given and settings.family._has_prior
    if adds_prior and "outlier" in wrong and not settings.noise:
        # A prior keeps a far row's component from collapsing, but not from being spent on it.
        return _with(remedy, ", with noise=True", noise=True)
    if rivals := [each._rival for each in examination_of(run).findings() if each._rival]:
        return replace(_with(remedy, "", lam=run[-1].lam, search=False), start=rivals[0])
    return None


def _tried(sick: Run, kind: Kind, remedy: Remedy) -> Work[tuple[Run, Remedy]]:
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
    if remedy.edit and (family := sick.settings.family)._coding.levels:
        arguments["family"] = family._with_coding(family._coding.without(remedy.edit.columns_out))
    if remedy.start:
        arguments |= {"n_components": len(remedy.start.weights), "init_params": remedy.start}
    else:
        arguments |= {f"{n}_init": getattr(sick[0].mixture, n) for n in sick.settings.fixed}
    if not remedy.start or arguments.get("search"):
        arguments["random_state"] = SEED
    return arguments


def _posed(sick: Run, remedy: Remedy, arguments: dict[str, Any]) -> Problem:
    if remedy.edit or "family" in remedy.arguments:
        edit = remedy.edit or Edit()
        known = None if sick.known is None else np.delete(sick.known, list(edit.rows_out))
        return fitting.prepare(arguments, *edited_data(edit, sick), True, known=known)
    # On the same rows, so that the two runs can be drawn together.
    problem = sick._problem.changed(**{name: arguments[name] for name in SETTING_NAMES})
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
    """A key that ranks runs as `attempts.best` ranks starts. `lead` is added to its B."""
    case = examination_of(run).case
    healthy = not collapsed_components(case.problem, case.state)
    return run.status != "running", healthy, (case.state.bound or 0) + lead


def _reaches(run: Run, finding: Finding) -> bool:
    """Whether it is as high as the better fit that the finding spoke of."""
    assert finding._rival
    problem, last = run._problem, run[-1]
    rival = problem.curves(finding._rival, last.lam)[1]
    return (rival - last.bound) * problem.n_rows < GAIN


def _same_fit(a: Run, b: Run) -> bool:
    """Whether two runs end in the same fit, so that their remedies count as one cure."""
    weights = [np.sort(run[-1].mixture.weights) for run in (a, b)]
    return (
        (a.X.shape, weights[0].shape, a[-1].lam) == (b.X.shape, weights[1].shape, b[-1].lam)
        and abs(a[-1].bound - b[-1].bound) * a._problem.n_rows < 0.1
        and np.allclose(weights[0], weights[1], atol=0.01)
    )
