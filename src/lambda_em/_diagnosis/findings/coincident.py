"""Components that have merged, or never differed."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._common import checks
from ..._common.causes import Cause
from ..._common.typing import Array
from ..._engine import components, scoring
from ..._engine.climbing import climb
from ..._engine.collapses import rows_held
from ..._engine.mixture import Mixture
from ..._engine.step import Event, Step
from .. import remedies
from ..case import Case
from ..finding import Finding, Summary
from ..remedies import Remedy

#: Mean absolute differences in log density. Below the first, two components are equal. Below the
#: second, they have merged for all practical purposes.
_EQUAL, _ALIKE = 1e-9, 0.02


def find(case: Case) -> Iterator[Finding]:
    by_cause: dict[Cause, list[Array]] = {}
    for group in groups_of(case, case.state.mixture):
        is_same = _width(case, case.steps[0].mixture, group) < _EQUAL
        known = case.problem.sample.known
        if known is not None and np.isin(group, known).any():
            # Known rows part equal components, if those rows differ.
            if case.status != "running":
                by_cause.setdefault("merged", []).append(group)
        else:
            by_cause.setdefault("same_start" if is_same else "merged", []).append(group)
    for cause, groups in by_cause.items():
        names = _names(groups)
        if cause == "same_start":
            since = case.steps[0]
            message = (
                f"Components {names} are the same from the start, at iteration 0. Every E phase "
                "shares each point among them in the same way, so they can never separate."
            )
        else:
            moves = case.steps[::3]  # Only an M phase moves a component.
            merged = partial(_have_merged, case, groups)
            since = moves[bisect_left(moves, True, hi=len(moves) - 1, key=merged)]
            together = "together they do" if len(groups) == 1 else "each group does"
            message = (
                f"Components {names} coincide from iteration {since.iteration}, so {together} "
                "the work of one."
            )
            if case.state.lam > 1 and _stay_apart_under_em(case):
                cause = "large_lam"
                message += f" lam={case.state.lam:g} pulls them together, and a lam nearer 1 "
                message += "does not: at 1, from the same start, they stay apart."
        held = rows_held(
            case.problem, case.state.mixture, case.state.lam, [int(g[0]) for g in groups]
        )
        rows = tuple(np.unique(np.concatenate([each.rows for each in held])).tolist())
        rows = rows if len(rows) < case.problem.data.n_counted else ()
        event = Event(
            "coincident",
            since.iteration,
            since.phase,
            int(groups[0][1]),
            message,
            rows,
            cause=cause,
        )
        summary = Summary(f"Components {names} coincide.", _evidence(case, cause, since))
        yield Finding.of(event, partial(_remedies, case, cause, groups), summary)


def _evidence(case: Case, cause: Cause, since: Step) -> str:
    if cause == "same_start":
        return "They were equal at the start, and EM can never part equal components."
    if cause == "large_lam":
        return f"λ = {case.state.lam:g} has pulled them together. At λ = 1 they stay apart."
    return f"They have had the same density since iteration {since.iteration}."


def groups_of(case: Case, mixture: Mixture) -> list[Array]:
    """Each group of components that have the same density."""
    left, groups = np.flatnonzero(~case.starved(mixture)), []
    if len(left) < 2:
        return []
    log_p = _log_densities(case, mixture, left)
    while len(left) > 1:
        same = np.r_[True, _differences(case, log_p) < _limit(case)]
        if same.sum() > 1:
            groups.append(left[same])
        left, log_p = left[~same], log_p[:, ~same]
    return groups


def _names(groups: list[Array]) -> str:
    return "; and ".join(checks.listing(group) for group in groups)


def _limit(case: Case) -> float:
    # Components that are merely close may still part while the run goes on.
    return _EQUAL if case.status == "running" else _ALIKE


def _rows(case: Case) -> slice:
    return slice(None, None, math.ceil(len(case.problem.sample.X) / 2000))


def _log_densities(case: Case, mixture: Mixture, group: Array) -> Array:
    # Gaps are filled, since densities in different sets of columns cannot be compared.
    X = case.problem.sample.X[_rows(case)]
    return scoring.log_densities(components.chosen(mixture, group), X)


def _differences(case: Case, log_p: Array) -> Array:
    """How far each component's log density is from the first one's, near the two of them."""
    both, w = np.maximum(log_p[:, :1], log_p[:, 1:]), case.problem.sample.weights[_rows(case)]
    near = w[:, None] * np.exp(np.maximum(both - both.max(axis=0), -30))
    difference = np.minimum(np.abs(log_p[:, 1:] - log_p[:, :1]), 1e3)
    return np.asarray((near * difference).sum(axis=0) / near.sum(axis=0))


def _width(case: Case, mixture: Mixture, group: Array) -> float:
    return float(_differences(case, _log_densities(case, mixture, group)).max())


def _have_merged(case: Case, groups: list[Array], step: Step) -> bool:
    return all(_width(case, step.mixture, group) < _limit(case) for group in groups)


def _stay_apart_under_em(case: Case) -> bool:
    plain = case.for_trials.changed(lam=1, max_iter=100, accelerate=True)
    ends = deque(climb(plain, case.steps[0].mixture), maxlen=1)
    return any(not groups_of(case, end.mixture) for end in ends)


def _remedies(case: Case, cause: Cause, groups: list[Array]) -> Iterator[Remedy]:
    spare = sorted(int(j) for group in groups for j in group[1:])
    names = _names(groups)
    if cause == "large_lam":
        yield from remedies.at_lam(case, min(1.1, case.state.lam))
        yield from remedies.at_lam(case, 1.0)
    else:
        yield from remedies.reseeding(case, spare, f"Split components {names} apart")
    yield from remedies.removing(case, spare, f"Merge components {names}")
    yield from remedies.restarting()
