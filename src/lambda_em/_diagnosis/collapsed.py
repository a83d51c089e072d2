"""Components that have no spread in some direction, or next to none; or that the floor widens."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .._common import checks
from .._core import components, events, moves
from .._core.attempts import collapses
from .._core.causes import Cause, causes_of
from .._core.columns import FEW_LEVELS
from .._core.spans import exact_null_space
from .._core.step import Event
from ..families._base import few_rows
from . import remedies
from .case import Case, Finding
from .remedies import Edit, Remedy


def find(case: Case) -> Iterator[Finding]:
    problem, state = case.problem, case.state
    causes = _halting(case)
    halted = bool(causes)
    causes = causes or collapses(problem, state, needles=case.status != "running")
    if not halted and state.phase != "M":
        # Until the next M phase, a component may have rows to which it has not been fitted.
        causes = [cause for cause in causes if _is_up_to_date(case, cause)]
    for group in _by_cause(causes):
        if halted or not all(state.floored[cause.component] for cause in group):
            event = events.on_floor(problem, state.iteration, state.mass, group, state.phase)
        else:
            since = [_since(case, cause) for cause in group]
            iteration = max(iteration for iteration, _ in since)
            exactly = set(since) == {(iteration, True)}
            later = iteration < state.iteration
            event = events.on_floor(problem, iteration, state.mass, group, "M", exactly, later)
        yield Finding(event, group[0].name, partial(_remedies, case, event, group))


def _is_up_to_date(case: Case, cause: Cause) -> bool:
    has_rows = cause.name == "flat data" or len(cause.held.X) > 0
    return has_rows and cause.component not in case.state.recovered


def _since(case: Case, cause: Cause) -> tuple[int, bool]:
    """The iteration by which it had this fault, and whether it is known to have begun then."""
    arrival = case.latest(cause.component, "collapsed", "floored")
    if arrival and (arrival.kind == "collapsed" or cause.name == "floor"):
        return arrival.iteration, True
    # It reached the floor with rows that had a spread of their own, and has lost them since.
    return case.state.iteration - (case.state.phase != "M"), False


def _halting(case: Case) -> list[Cause]:
    """With no floor, a run halts just before the M that cannot be done."""
    state = case.state
    if case.halt is None:
        return []
    broken = np.flatnonzero(case.halt.broken & ~state.is_empty).tolist()
    return causes_of(case.problem, state.basis, state.lam, case.halt.floored, broken)


def _by_cause(causes: list[Cause]) -> list[list[Cause]]:
    """Ties in different columns are different causes, unless a chain of components links them."""
    groups: list[list[Cause]] = []
    for cause in causes:
        alike = [
            group
            for group in groups
            if group[0].name == cause.name
            and bool(group[0].columns) == bool(cause.columns)
            and (not cause.columns or any(set(cause.columns) & set(c.columns) for c in group))
        ]
        joined = sorted(
            (c for group in [*alike, [cause]] for c in group), key=lambda c: c.component
        )
        apart = [group for group in groups if not any(group is other for other in alike)]
        groups = [*apart, joined]
    return groups


def _remedies(case: Case, event: Event, group: list[Cause]) -> Iterator[Remedy]:
    name, which = group[0].name, [cause.component for cause in group]
    sample = case.problem.sample
    match name:
        case "floor":
            yield from _lower_floors(case, group)
            return
        case "flat data":
            yield from remedies.leaving_out(case, _redundant(case))
            yield from remedies.retyping(case, "diag", "spherical")
            return
        case "two values":
            ones = () if np.isin(sample.X, (0, 1)).all() else tuple(sample.X.max(axis=0).tolist())
            title = "Use family='bernoulli'" + ", on columns of 0 and 1" * bool(ones)
            if not (ones and case.problem.data.has_gaps):
                yield Remedy(title, {"family": "bernoulli"}, edit=Edit(ones=ones) if ones else None)
            yield Remedy("Use family='categorical'", {"family": "categorical"})
            return
        case "tied":
            if sample.levels.max() <= FEW_LEVELS:
                yield Remedy("Use family='categorical'", {"family": "categorical"})
            levels = sample.levels[list(event.columns)].max()
            if levels <= FEW_LEVELS and len(event.rows) >= few_rows(1):
                yield from remedies.leaving_out(case, event.columns)
                coarse = np.flatnonzero(sample.levels <= levels).tolist()
                yield from remedies.leaving_out(case, coarse * (len(coarse) > len(event.columns)))
            if ((sample.X >= 0) & (sample.X % 1 == 0)).all() and sample.X.min(axis=0).max() <= 1:
                yield Remedy("Use family='poisson'", {"family": "poisson"})
    most = 2 * len(which) > case.k
    if most:
        yield from remedies.retyping(case, "diag", "tied", "spherical")
    few = len(event.rows) <= 0.05 * case.problem.data.n_counted + 1
    if few and name in ("one point", "few rows"):
        yield from _without_rows(case, event, which)
    yield from remedies.reseeding(case, which)
    yield from remedies.removing(case, which) if not most else remedies.fewer(case, case.k // 2)
    if not most:
        yield from remedies.retyping(case, "tied", *["diag"] * (name != "one point"))
        yield from remedies.at_lam(case, max(1.2, case.state.lam))
    if name == "tied" and levels > FEW_LEVELS:  # Rounding can tie rows in a column that is sound.
        yield from remedies.leaving_out(case, event.columns)


def _without_rows(case: Case, event: Event, which: list[int]) -> Iterator[Remedy]:
    """Only if they lie far from the rest: other rows are not the data's fault."""
    rest = moves.without(case.state.mixture, which)
    if rest is None:
        return
    X = np.asarray(case.problem.data.chunks.X[list(event.rows)], dtype=float)
    own, usual = (
        components.log_densities(rest, rows).max(axis=1) for rows in (X, case.small.data.chunks.X)
    )
    if own.max() <= np.quantile(usual, 0.05 + len(X) / case.problem.data.n_counted):
        rows, edit = checks.name_some("row", event.rows), Edit(rows_out=event.rows)
        theirs = f"{'its' if len(X) == 1 else 'their'} component{'s' * (len(which) > 1)}"
        yield Remedy(
            f"Leave out {rows}, and {theirs}", {"n_components": len(rest.weights)}, edit=edit
        )
        yield Remedy(f"Leave out {rows}", edit=edit)


def _lower_floors(case: Case, group: list[Cause]) -> Iterator[Remedy]:
    settings, start = case.problem.settings, case.steps[0].mixture
    if not case.problem.variance_floor:
        return
    if settings.min_variance != "auto" or settings.reg_covar:
        title = "Use reg_covar=0" if settings.reg_covar else "Use min_variance='auto'"
        yield Remedy(title, {"min_variance": "auto", "reg_covar": 0}, start)
    thinnest = min(float(cause.held.X.var(axis=0)[~cause.held.constant].min()) for cause in group)
    least = 10.0 ** np.floor(np.log10(thinnest) - 4).item()
    yield Remedy(f"Use min_variance={least:g}", {"min_variance": least, "reg_covar": 0}, start)


def _redundant(case: Case) -> list[int]:
    """The constant columns, and for each linear dependence the last column that takes part."""
    sample = case.problem.sample
    out = set(np.flatnonzero(sample.constant).tolist())
    if case.problem.flatness[0] > len(out) and len(sample.X) > len(sample.constant):
        directions = exact_null_space(sample)
        while directions.size:  # Gaussian elimination, from the last column back.
            c = int(np.flatnonzero(np.abs(directions).max(axis=1) > 1e-4)[-1])
            pivot = int(np.abs(directions[c]).argmax())
            directions = directions - np.outer(
                directions[:, pivot], directions[c] / directions[c, pivot]
            )
            directions = np.delete(directions, pivot, axis=1)
            out.add(c)
    return sorted(out)
