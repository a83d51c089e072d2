"""From a run to plain words on what went wrong."""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from . import _display
from ._core import events, phases
from ._core.mixture import Mixture, select
from ._core.problem import Problem
from ._core.schedule import Schedule
from ._core.step import Event, Step
from ._typing import Array, Status
from .exceptions import CollapseError, LambdaEMError
from .families._floor import clip
from .families._gaussian_kernels import variances_of

#: Mean absolute gaps in log density: components are equal below the first, and have merged in all
#: but name below the second.
_EQUAL, _ALIKE = 1e-9, 0.02
#: A fit stopped too soon if more than this share of the mass has yet to change component.
_FAR = 0.02
#: A share of the mass too small to matter, though not yet exactly 0.
_STARVED = 1e-9
#: A share of the usual variance that is suspect in a component of very few points.
_NEEDLE = 1e-4


class Findings(list[Event]):
    """The result of `Run.diagnose`: a list of Events, earliest first."""

    def __repr__(self) -> str:
        return "\n".join(map(str, self)) or "No findings."

    def _repr_pretty_(self, printer: "_display.Printer", cycle: bool) -> None:
        printer.text(repr(self))

    def _repr_html_(self) -> str:
        return _display.findings_html(self)


def diagnose(
    problem: Problem, steps: Sequence[Step], state: phases.State, status: Status
) -> Findings:
    findings = [*_lasting_events(problem, steps, state), *_coincident(problem, steps, status)]
    if status != "running":
        findings += _needles(problem, steps[-1], state)
    if status == "converged" and (slow := _slow(problem, state)):
        findings.append(slow)
    if status == "max_iter" and problem.settings.max_iter:
        findings.append(_max_iter(problem, steps))
    return Findings(sorted(findings, key=lambda finding: finding.index))


def _lasting_events(problem: Problem, steps: Sequence[Step], state: phases.State) -> list[Event]:
    """The first fall in B, and the components that are still collapsed or empty."""
    happened = [event for step in steps for event in step.events]
    latest = {(event.kind, event.component): event for event in happened}
    lasting = [event for event in happened if event.kind == "objective_fell"][:1]
    for j, mass in enumerate(state.mass):
        if mass == 0 and ("emptied", j) in latest:
            lasting.append(latest["emptied", j])
        elif state.mixture.weights[j] * problem.data.n_counted < _STARVED:
            since = next(
                s for s in steps if s.mixture.weights[j] * problem.data.n_counted < _STARVED
            )
            lasting.append(events.emptied(since.iteration, since.phase, j))
        elif state.floored[j]:
            lasting.append(latest["collapsed", j])
    if state.phase == "W":  # With no floor, the run halts just before the M that cannot be done.
        try:
            phases.maximize(problem, state)
        except CollapseError as error:
            lasting.append(Event("collapsed", state.iteration, "W", error.component, str(error)))
    return lasting


def _needles(problem: Problem, last: Step, state: phases.State) -> Iterator[Event]:
    """Gaussians that ended just short of the floor: a few points that happen to line up."""
    mixture, data = last.mixture, problem.data
    if "covariances" not in mixture._parameters or "covariances" in problem.settings.fixed:
        return
    covariances = mixture._parameters["covariances"]
    counts = state.mass * max(data.total_weight, data.n_counted)
    few = 2 * (mixture.means.shape[1] + 1) if covariances.ndim == 3 else 4
    thinnest = _NEEDLE * np.average(variances_of(covariances), axis=0, weights=state.mass)
    for j in np.flatnonzero((counts > 0.5) & (counts < few) & (state.floored == 0)).tolist():
        if clip(covariances[j : j + 1], thinnest)[1].any():
            message = (
                f"Component {j} has nearly collapsed by iteration {last.iteration}, with an "
                f"effective count of {events.effective_count(counts[j])}. In some direction it is "
                "a hundred times narrower than the others, as a few points can be by chance, and "
                "that flatters the likelihood. Try fewer components, a larger min_variance, or lam "
                "a little over 1."
            )
            yield Event("collapsed", last.iteration, last.phase, j, message)


def _coincident(problem: Problem, steps: Sequence[Step], status: Status) -> Iterator[Event]:
    # Components that are merely close may still part while the run goes on.
    limit = _EQUAL if status == "running" else _ALIKE
    rows = slice(None, None, -(-len(problem.sample.X) // 2000))
    X, w = problem.sample.X[rows], problem.sample.weights[rows]

    def log_densities(mixture: Mixture, components: Array) -> Array:
        equal = np.full(len(components), 1 / len(components))
        chosen = Mixture._of(mixture.family, equal, select(mixture._parameters, components))
        return chosen._joint()(X)

    def gaps(log_p: Array) -> Array:
        """How far each log density is from the first, where the two have their points."""
        both = np.maximum(log_p[:, :1], log_p[:, 1:])
        near = w[:, None] * np.exp(np.maximum(both - both.max(axis=0), -30))
        gap = np.minimum(np.abs(log_p[:, 1:] - log_p[:, :1]), 1e3)
        return np.asarray((near * gap).sum(axis=0) / near.sum(axis=0))

    def width(step: Step, group: Array) -> float:
        return float(gaps(log_densities(step.mixture, group)).max())

    def merged(group: Array, step: Step) -> bool:
        return width(step, group) < limit

    left = np.flatnonzero(steps[-1].mixture.weights * problem.data.n_counted >= _STARVED)
    log_p = log_densities(steps[-1].mixture, left)
    while len(left) > 1:
        same = np.r_[True, gaps(log_p) < limit]
        group, left, log_p = left[same], left[~same], log_p[:, ~same]
        if len(group) == 1:
            continue
        names = ", ".join(map(str, group[:-1])) + f" and {group[-1]}"
        if width(steps[0], group) < _EQUAL:
            since = steps[0]
            message = (
                f"Components {names} are the same from the start, at iteration 0. Every E phase "
                "shares each point among them in the same way, so they can never separate. "
                "Start them from different means."
            )
        else:
            moves = steps[::3]  # Only an M phase moves a component.
            first = bisect_left(moves, True, hi=len(moves) - 1, key=partial(merged, group))
            since = moves[first]
            remedy = "another start, or fewer components"
            if steps[-1].lam > 1:
                remedy = "a lam nearer 1, since a larger one pulls components together; or keep "
                remedy += "it, and use fewer components"
            message = (
                f"Components {names} coincide from iteration {since.iteration}, so together they "
                f"do the work of one. Try {remedy}."
            )
        yield Event("coincident", since.iteration, since.phase, int(group[1]), message)


def _slow(problem: Problem, state: phases.State) -> Event | None:
    """Small gains do not show that the end is near, so look: iterate on, out of sight."""
    tol, budget = problem.settings.tol, _budget(problem, state.mixture)
    settings = replace(problem.settings, tol=min(1e-12, tol), lam=Schedule((state.lam,)))
    strict, ahead = replace(problem, settings=settings), state._replace(status="running")
    path, further = deque([state.mixture], maxlen=3), 0
    try:
        while ahead.status != "converged" and further < budget:
            ahead = phases.advance(strict, ahead)
            if ahead.phase == "M":
                path.append(ahead.mixture)
                further += 1
    except LambdaEMError:
        pass  # It is heading for a collapse; the way there still tells how far off it is.

    rule, sample = problem.settings.rule(state.lam), problem.sample

    def moved(a: Mixture, b: Mixture) -> float:
        change = np.abs(a._assigner(rule)(sample.X) - b._assigner(rule)(sample.X)).sum(axis=1)
        return float(np.average(change, weights=sample.weights)) / 2

    distance = moved(state.mixture, path[-1])
    if ahead.status != "converged" and further > 2:
        last, before = moved(path[-2], path[-1]), moved(path[-3], path[-2])
        if last < before:  # What is left of a geometric series.
            distance += last * last / (before - last)
    if distance < _FAR:
        return None
    now, later = state.mixture.weights, path[-1].weights
    j = int(np.abs(later - now).argmax())
    message = (
        f"The run stopped at iteration {state.iteration} because B gained less than tol={tol:g}, "
        f"but it is crawling, not done: about {min(distance, 1):.0%} of the mass has yet to change "
        f"component. {further:,} more iterations take the weight of component {j} from "
        f"{now[j]:.3f} to {later[j]:.3f}. Try tol={min(1e-12, tol / 100):g} with a larger "
        "max_iter. Components that overlap heavily cause this, so fewer may fit as well."
    )
    return Event("slow", state.iteration, state.phase, j, message)


def _budget(problem: Problem, mixture: Mixture) -> int:
    """As many iterations as take about a second, but enough to measure a rate."""
    (n, d), k = problem.data.chunks.shape, len(mixture.weights)
    cells = max(value.size for value in mixture._parameters.values())
    matrices = cells * (n + 10 * d) / 10 if cells > k * d else 0
    return int(np.clip(4e8 // (n * k * (d + 2) + matrices), 12, 2000))


def _max_iter(problem: Problem, steps: Sequence[Step]) -> Event:
    settings = problem.settings
    last, e_steps = settings.max_iter, steps[1 : 3 * settings.max_iter : 3]
    if not settings.lam.holds_from(max(last - 1, 1), last):
        why = "λ was still changing. Let the schedule end sooner, or raise max_iter"
    elif settings.tol == 0:
        why = "tol=0 turns the stopping rule off. Give a positive tol"
    elif last == 1:
        why = "It takes two iterations to measure a gain. Raise max_iter"
    else:
        gain = e_steps[-1].bound - e_steps[-2].bound
        why = f"B still changed by {gain:.2g}, against tol={settings.tol:g}. Raise max_iter"
    message = f"The run reached max_iter at iteration {last} without converging. {why}."
    return Event("max_iter", last, "M", None, message)
