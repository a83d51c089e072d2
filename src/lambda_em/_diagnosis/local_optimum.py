"""A fit that has converged properly, to a lower summit than a search can find."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._common import checks
from .._common.typing import Array
from .._common.work import Work, portion
from .._core import scoring
from .._core.attempts import has_collapsed
from .._core.climbing import climb
from .._core.iteration import State
from .._core.mixture import Mixture
from .._core.problem import Problem
from .._core.search import search, seconds_for
from .._core.step import Event
from . import remedies
from .case import Case, Finding
from .coincident import groups_of
from .outlier import wild_cells
from .remedies import Remedy

#: Clearly better: by this much in the total, and with this share of some component's mass moved.
GAIN, _MOVED = 0.5, 0.05
#: A component lies within another if that has this share of its mass.
_WITHIN = 0.7
#: The search that a diagnosis makes, so that a cure can repeat it.
SEED = 0
#: A search that should take less than this many seconds is made without being asked for.
_QUICK = 2.0


def is_quick(case: Case) -> bool:
    return seconds_for(case.problem, case.state.mixture, case.state.iteration) < _QUICK


def can_be_judged(case: Case) -> bool:
    """A run that is still climbing has no optimum yet, and one that is no EM may have none."""
    if any(event.kind == "wrong_update" for event in case.events):
        return False
    return case.status != "running" and case.state.iteration > 0


def find(case: Case) -> Work[Finding | None]:
    if not can_be_judged(case):
        return None
    problem, state = case.problem.changed(lam=case.state.lam), case.state
    work = search(problem, state.mixture, state.iteration, np.random.RandomState(SEED))
    found = yield from portion(work, 0, 0.8)
    if found.better is None:
        return None
    # On all rows, and against where this run is heading: what it has left to gain is `slow`.
    better = yield from portion(_summit(problem, found.better), 0.8, 0.9)
    own = yield from portion(_summit(problem, state.mixture), 0.9, 1)
    if not better or has_collapsed(problem, better) or groups_of(case, better.mixture):
        return None
    if wild_cells(problem, better):
        return None
    rival, rule, sample = better.mixture, problem.settings.rule(state.lam), problem.sample
    now, best = (
        problem.n_rows * scoring.curves(m, problem.data, rule)[1] for m in (state.mixture, rival)
    )
    heading = problem.n_rows * (own.bound or 0) if own and not has_collapsed(problem, own) else now
    ours, theirs = (scoring.assigner(m, rule)(sample.observed) for m in (state.mixture, rival))
    matched = theirs[:, linear_sum_assignment((ours.T * sample.weights) @ theirs, maximize=True)[1]]
    moved = sample.weights @ np.abs(ours - matched) / (sample.weights @ (ours + matched) + 1e-300)
    if best < max(now, heading) + GAIN or moved.max() < _MOVED:
        return None

    labels = ours.argmax(axis=1), matched.argmax(axis=1)
    wrong, component = _what_is_wrong(*labels, sample.weights, moved)
    is_em = problem.settings.climbs_likelihood(state.lam)
    name = "likelihood" if is_em else "B"
    message = (
        f"The fit of iteration {state.iteration} is a local optimum. A healthy fit with a higher "
        f"{name} exists: {best - now:,.1f} more in the total{' log-likelihood' * is_em}, "
        f"{best:,.1f} against {now:,.1f}. Measured by that fit's clusters, {wrong}."
    )
    rows = tuple(sample.rows[labels[0] != labels[1]].tolist())
    event = Event("local_optimum", state.iteration, state.phase, component, message, rows)
    return Finding(event, "start", partial(_remedies, case, rival), rival)


def _summit(problem: Problem, start: Mixture) -> Work[State | None]:
    end, tol = None, min(0.01 / problem.n_rows, 1e-6)
    for end in climb(problem.changed(accelerate=True, tol=max(tol, 1e-8), max_iter=300), start):
        yield end.iteration / (end.iteration + 10)
    return end


def _what_is_wrong(ours: Array, theirs: Array, weights: Array, moved: Array) -> tuple[str, int]:
    """In words, and the component most at fault."""
    k = len(moved)
    table = np.bincount(ours * k + theirs, weights, k * k).reshape(k, k)
    within = table > _WITHIN * table.sum(axis=1, keepdims=True)
    covered = table > _WITHIN * table.sum(axis=0)
    sharing = [np.flatnonzero(column) for column in within.T if column.sum() > 1]
    covering = np.flatnonzero(covered.sum(axis=1) > 1)
    shares = [f"{checks.listing(group)} share one cluster" for group in sharing[:3]]
    covers = [f"{j} covers {_in_words(covered[j].sum())}" for j in covering[:3]]
    if shares or covers:
        parts = [f"components {'; '.join(shares)}"] if shares else []
        parts += [("" if shares else "component ") + checks.listing(covers)] if covers else []
        return ", while ".join(parts), int(covering[0] if covers else sharing[0][0])
    which, astray = np.flatnonzero(moved >= _MOVED), 1 - table.trace() / table.sum()
    if astray < 0.02:
        verb = "has" if len(which) == 1 else "have"
        return (
            f"{checks.name_some('component', which)} {verb} the same rows, but another shape",
            int(moved.argmax()),
        )
    verb = "cuts" if len(which) == 1 else "cut"
    words = f"{checks.name_some('component', which)} {verb} across them: {astray:.0%} of the rows "
    return words + "are grouped differently", int(moved.argmax())


def _in_words(n: int) -> str:
    return {2: "two", 3: "three", 4: "four"}.get(n, str(n))


def _remedies(case: Case, rival: Mixture) -> Iterator[Remedy]:
    yield Remedy("Use search=True", {"search": True})
    yield Remedy("Start from the better fit", {"lam": case.state.lam}, rival)
    yield from remedies.annealing(case)
