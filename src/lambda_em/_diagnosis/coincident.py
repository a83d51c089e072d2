"""Components that have merged, or never differed."""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterator
from functools import partial

import numpy as np

from .._common import checks
from .._common.typing import Array
from .._core import components
from .._core.causes import rows_held
from .._core.climbing import climb
from .._core.mixture import Mixture
from .._core.step import Event, Step
from . import remedies
from .case import Case, Finding
from .remedies import Remedy

#: Mean absolute gaps in log density: components are equal below the first, and have merged in all
#: but name below the second.
_EQUAL, _ALIKE = 1e-9, 0.02


def find(case: Case) -> Iterator[Finding]:
    by_cause: dict[str, list[Array]] = {}
    for group in groups_of(case, case.state.mixture):
        cause = "start" if _width(case, case.steps[0].mixture, group) < _EQUAL else "merged"
        by_cause.setdefault(cause, []).append(group)
    for cause, groups in by_cause.items():
        names = _names(groups)
        if cause == "start":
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
                cause = "lam"
                message += f" lam={case.state.lam:g} pulls them together, and a lam nearer 1 "
                message += "does not: at 1, from the same start, they stay apart."
        held = rows_held(
            case.problem, case.state.mixture, case.state.lam, [int(g[0]) for g in groups]
        )
        rows = tuple(np.unique(np.concatenate([each.rows for each in held])).tolist())
        rows = rows if len(rows) < case.problem.data.n_counted else ()
        event = Event("coincident", since.iteration, since.phase, int(groups[0][1]), message, rows)
        yield Finding(event, cause, partial(_remedies, case, cause, groups))


def groups_of(case: Case, mixture: Mixture) -> list[Array]:
    """Each set of components that are as one."""
    left, groups = np.flatnonzero(~case.starved(mixture)), []
    log_p = _log_densities(case, mixture, left)
    while len(left) > 1:
        same = np.r_[True, _gaps(case, log_p) < _limit(case)]
        groups += [left[same]] if same.sum() > 1 else []
        left, log_p = left[~same], log_p[:, ~same]
    return groups


def _names(groups: list[Array]) -> str:
    return "; and ".join(checks.listing(group) for group in groups)


def _limit(case: Case) -> float:
    # Components that are merely close may still part while the run goes on.
    return _EQUAL if case.status == "running" else _ALIKE


def _rows(case: Case) -> slice:
    return slice(None, None, -(-len(case.problem.sample.X) // 2000))


def _log_densities(case: Case, mixture: Mixture, group: Array) -> Array:
    # With their gaps filled, since densities in different sets of columns are not comparable.
    X = case.problem.sample.X[_rows(case)]
    return components.log_densities(components.chosen(mixture, group), X)


def _gaps(case: Case, log_p: Array) -> Array:
    """How far each log density is from the first, where the two have their points."""
    both, w = np.maximum(log_p[:, :1], log_p[:, 1:]), case.problem.sample.weights[_rows(case)]
    near = w[:, None] * np.exp(np.maximum(both - both.max(axis=0), -30))
    gap = np.minimum(np.abs(log_p[:, 1:] - log_p[:, :1]), 1e3)
    return np.asarray((near * gap).sum(axis=0) / near.sum(axis=0))


def _width(case: Case, mixture: Mixture, group: Array) -> float:
    return float(_gaps(case, _log_densities(case, mixture, group)).max())


def _have_merged(case: Case, groups: list[Array], step: Step) -> bool:
    return all(_width(case, step.mixture, group) < _limit(case) for group in groups)


def _stay_apart_under_em(case: Case) -> bool:
    plain = case.small.changed(lam=1, max_iter=100, accelerate=True)
    ends = deque(climb(plain, case.steps[0].mixture), maxlen=1)
    return any(not groups_of(case, end.mixture) for end in ends)


def _remedies(case: Case, cause: str, groups: list[Array]) -> Iterator[Remedy]:
    spare = sorted(int(j) for group in groups for j in group[1:])
    names = _names(groups)
    if cause == "lam":
        yield from remedies.at_lam(case, min(1.1, case.state.lam))
        yield from remedies.at_lam(case, 1.0)
    else:
        yield from remedies.reseeding(case, spare, f"Split components {names} apart")
    yield from remedies.removing(case, spare, f"Merge components {names}")
    yield from remedies.restarting()
