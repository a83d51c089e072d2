"""Leaving a local optimum: make a move, climb, and keep the result if it is healthy and higher."""

import itertools
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._common.checks import MAX_LAM
from .._common.work import Work
from ..exceptions import LambdaEMError
from .attempts import collapsed_components
from .blas import single_threaded
from .climbing import climb, iteration_seconds
from .components import count_parameters, weights_and_parameters
from .iteration import State
from .mixture import Mixture
from .moves import Cut, Surgeon
from .problem import Problem
from .starts import choose_start, rows_for_trials
from .step import Event

#: A climb is given up when this many more iterations at its present pace would not be enough.
_HOPE = 30
#: The least gain that counts, and the gain at which a climb ends, as totals over the rows.
_BETTER, _SETTLED = 0.05, 0.002
_LONGEST_CLIMB = 300
#: Fewer rows than this leave many optima.
_MANY = 1000
#: The whole search may take this many times its patience, however often it succeeds.
_ROUNDS = 8
#: A component is small if it has less than this part of an even share.
_SMALL = 0.2
_CUTS: tuple[Cut, ...] = ("longest", "any", "rim", "end", "gap")


class Summit(NamedTuple):
    collapsed: list[int]
    #: How many small components may be chance.
    flukes: int
    bound: float
    mixture: Mixture


class Found(NamedTuple):
    """What a search found on its rows, which for large data are a sample."""

    #: Where the given fit leads if it is left to climb, and whether that is any higher.
    own: Mixture
    rose: bool
    #: A healthy fit that is higher still, or any healthy one if its own is not.
    better: Mixture | None


def patience(problem: Problem, k: int, iterations: int) -> int:
    """The iterations that a search may spend without a success, after a fit that took so many.

    A fit that was quick to converge has clear clusters, and few rival optima. Few rows leave many,
    and there iterations cost little.
    """
    scarcity = _MANY / min(problem.data.n_counted, _MANY)
    by_pace = min(5 * iterations + k // 2, 600)
    return int(min(by_pace * scarcity + 300 * (scarcity - 1), 2000)) if k > 1 else 0


def search(
    problem: Problem, mixture: Mixture, iterations: int, rng: np.random.RandomState
) -> Work[Found]:
    """From a fit that took so many iterations, at the λ with which it ended."""
    k, lam = len(mixture.weights), problem.settings.lam.at(max(iterations, 1))
    small, allowed = (
        problem.on_sample(rows_for_trials(problem, k)),
        patience(problem, k, iterations),
    )
    whole = small.data.n_counted == problem.data.n_counted
    rows = min(small.n_rows, 1e6) if whole else small.data.n_counted
    small = small.changed(lam=lam, accelerate=True, tol=_SETTLED / rows, max_iter=_LONGEST_CLIMB)
    margin = _BETTER / rows

    own, first = Summit(list(range(k)), 0, -np.inf, mixture), None
    for state in climb(small, mixture):
        first = state.bound if first is None else first
        own = _summit(small, state, rows) if state.status != "running" else own
        yield

    allowed = _if_clear_cut(small, own, allowed, rows)
    best, moves, spent, since = own, _moves(small, own, rng), 0, 0
    while since < allowed and spent < _ROUNDS * allowed:
        try:
            start, cost = single_threaded(next)(moves)
        except LambdaEMError:  # Some row has no density after this move.
            moves, start, cost = _moves(small, best, rng), None, _WARM
        rival, end = -np.inf if best.collapsed else best.bound + margin, None
        lost = 0
        for end in climb(small, start, rival, _HOPE) if start else ():
            cost += 1
            yield
            lost += sum(map(_is_own_collapse, end.events))
            if lost >= max(len(best.collapsed), 1):
                break
        spent, since = spent + cost, since + cost
        if end and end.bound is not None and end.bound > rival:
            summit = _summit(small, end, rows)
            if _is_sounder(summit, best):
                best, moves, since = summit, _moves(small, summit, rng), 0
    rose = whole and not own.collapsed and first is not None and own.bound > first + margin
    return Found(own.mixture, rose, None if best is own or best.collapsed else best.mixture)


@single_threaded
def _if_clear_cut(problem: Problem, summit: Summit, allowed: int, rows: float) -> int:
    """Where few rows are shared a fit converges at once, good or bad: its pace tells nothing."""
    if problem.settings.fixed or summit.collapsed or not allowed:
        return allowed
    surgeon = Surgeon(problem, summit.mixture, np.random.RandomState(0))
    if not surgeon.barely_touch():
        return allowed
    gain = rows * max(surgeon.splits(cut)[1].max() for cut in ("longest", "rim"))
    if gain > _parameters_each(problem, summit.mixture):
        # More than a split gains by chance: some component covers two clusters.
        return max(allowed, 30 * len(surgeon.mass)) if surgeon.shares_no_row() else allowed
    # Each component has a cluster of its own, and a move could only merge two.
    return allowed if problem.data.n_counted < _MANY else 0


def _is_own_collapse(event: Event) -> bool:
    return event.kind == "collapsed" and bool(event.rows)


def _summit(problem: Problem, state: State, rows: float) -> Summit:
    assert state.bound is not None
    collapsed, flukes = collapsed_components(problem, state), _flukes(problem, state, rows)
    return Summit(collapsed, flukes, state.bound, state.mixture)


def _is_sounder(summit: Summit, best: Summit) -> bool:
    """One move mends one collapse, so the way to a healthy fit can lead through sick ones."""
    if best.collapsed:
        return len(summit.collapsed) < len(best.collapsed)
    return not summit.collapsed and summit.flukes <= best.flukes


@single_threaded
def _flukes(problem: Problem, state: State, rows: float) -> int:
    """Among many rows some always line up, so a small component must earn what BIC charges."""
    mixture = state.mixture
    small = (state.mass > 0) & (state.mass < _SMALL / len(state.mass))
    if rows < _MANY or mixture.family.discrete or not small.any():
        return 0
    earned = rows * Surgeon(problem, mixture, np.random.RandomState(0)).merging_losses()
    return int((earned[small] < _parameters_each(problem, mixture) * np.log(rows) / 2).sum())


def _parameters_each(problem: Problem, mixture: Mixture) -> float:
    count = count_parameters(mixture, problem.settings.fixed, problem.constraints.covariance_type)
    return count / len(mixture.weights)


def _moves(
    problem: Problem, summit: Summit, rng: np.random.RandomState
) -> Iterator[tuple[Mixture, int]]:
    """Starts without end, the most promising first, each with its cost in iterations."""
    mixture, fixed = summit.mixture, problem.settings.fixed
    k = len(mixture.weights)
    surgeon = Surgeon(problem, mixture, rng)
    losses = surgeon.merging_losses()
    losses[summit.collapsed] = losses.min() - 1  # What they add to the likelihood is no loss.
    held = {name: weights_and_parameters(mixture)[name] for name in fixed}

    def relocations(cut: Cut) -> Iterator[Mixture]:
        sides, gains = surgeon.splits(cut)
        promise = gains - losses[:, None]
        np.fill_diagonal(promise, -np.inf)
        promise[np.arange(k), surgeon.partners] = -np.inf
        mutual = (surgeon.partners[surgeon.partners] == np.arange(k)) & (
            surgeon.partners < np.arange(k)
        )
        promise[mutual] = -np.inf  # Its partner stands for the same merger.
        for place in np.argsort(-promise, axis=None)[: np.isfinite(promise).sum()]:
            i, j = divmod(int(place), k)
            yield surgeon.relocated(i, j, sides[j])

    likeliest = relocations("longest")
    for turn in itertools.count():
        cost = 2 if turn else 8
        for start in itertools.islice(likeliest, 2 + k // 8):
            yield start, cost
            cost = 2
        if surgeon.shares_no_row():  # EM itself can then move no cluster to another component.
            sides, gains = surgeon.splits(_CUTS[min(turn, 1)])
            for j in np.argsort(-gains)[: min((gains > 0).sum(), 3)].tolist():
                yield from ((surgeon.handed_over(j, side), 1) for side in (sides[j], ~sides[j]))
        i = int(np.argsort(losses)[turn % k])
        yield surgeon.redivided(i, int(surgeon.partners[i]), _CUTS[rng.randint(len(_CUTS))]), 2
        if turn < 2:
            yield _warmed(problem, mixture, (1.3, 1.6)[turn]), _WARM
        if fixed:
            yield surgeon.swapped(*rng.choice(k, 2, replace=False)), 2
        i, j = rng.choice(k, 2, replace=False)
        yield surgeon.redivided(i, j if k < 6 else int(surgeon.partners[i]), "any"), 2
        for start in itertools.islice(relocations(_CUTS[1 + turn % 4]), rng.randint(3), None):
            yield start, 6
            break
        if k <= 8 or turn % 4 == 3:
            kind = ("random", "random_from_data", "k-means++")[turn % 3]
            yield choose_start(problem, k, kind, rng, held), 6


_WARM = 12


def _warmed(problem: Problem, mixture: Mixture, factor: float) -> Mixture:
    """A larger λ shares the rows more widely, and melts the lesser summits."""
    warm = problem.changed(
        lam=min(factor * max(problem.settings.lam.at(1), 0.8), MAX_LAM), max_iter=_WARM
    )
    return next((state.mixture for state in deque(climb(warm, mixture), maxlen=1)), mixture)


def seconds_for(problem: Problem, mixture: Mixture, iterations: int) -> float:
    """A rough guess at the time of a search and of finishing on all rows, from sizes alone."""
    k, n = len(mixture.weights), problem.data.n_counted
    searched = min(n, len(problem.sample.X), rows_for_trials(problem, k))
    searching = 1.5 * patience(problem, k, iterations) * iteration_seconds(mixture, searched)
    # Both the fit and its rival are then taken to a strict tolerance, which can be slow to reach.
    return searching + 2 * max(iterations + 5, 100) * iteration_seconds(mixture, n)
