"""A few wild rows that set a component's spread, or take one for themselves with no collapse."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .._common import checks
from .._common.quiet import quietly
from .._common.typing import Array
from .._core import scoring
from .._core.columns import FEW_LEVELS
from .._core.iteration import State
from .._core.problem import Problem
from .._core.step import Event
from .case import Case, Finding
from .remedies import Edit, Remedy

#: A wild cell lies so many spreads from its column's centre, and from its component's other rows.
_FROM_ALL, _FROM_OWN = 6, 20
#: Together they are at most this share of the component, and multiply its variance by this much.
_FEW, _SWAMPING = 0.05, 10


def find(case: Case) -> Iterator[Finding]:
    cells = wild_cells(case.problem, case.state)
    if not cells:
        return
    sample, state, wild = case.problem.sample, case.state, np.any(list(cells.values()), axis=0)
    rows, columns = sample.rows[wild.any(axis=1)], np.flatnonzero(wild.any(axis=0)).tolist()
    rows, one = tuple(np.sort(rows).tolist()), len(rows) == 1
    farthest = sample.X[wild][np.abs(sample.X - sample.centre)[wild].argmax()]
    alone = all(state.mass[j] * case.problem.n_rows < 1.5 for j in cells)
    effect = (
        f"take{'s' * one} the whole of" if alone else f"give{'s' * one} most of the spread within"
    )
    message = (
        f"{checks.name_some('row', rows).capitalize()} lie{'s' * one} far from the rest, out at "
        f"{farthest:g}, in {checks.name_columns(columns, sample.columns)}. At iteration "
        f"{state.iteration} {'it' if one else 'they'} {effect} "
        f"{checks.name_some('component', list(cells))}."
    )
    event = Event("outlier", state.iteration, state.phase, min(cells), message, rows, (*columns,))
    yield Finding(event, "wild rows", partial(_remedies, rows))


@quietly
def wild_cells(problem: Problem, state: State) -> dict[int, Array]:
    """For each component that they spoil, which cells of the sample they are."""
    sample, mixture = problem.sample, state.mixture
    if mixture.family.discrete or len(sample.X) <= FEW_LEVELS:
        return {}
    if state.phase != "M":  # It may have halted at a collapse, which is not on the floor yet.
        return {}
    far = np.abs(sample.observed - sample.centre) > _FROM_ALL * sample.spread
    if not far.any():
        return {}
    labels = scoring.assigner(mixture, problem.settings.rule(state.lam))(sample.observed).argmax(1)
    found = {}
    for j in np.unique(labels[far.any(axis=1)]).tolist():
        own = labels == j
        if state.floored[j] > problem.flatness[0]:  # That is a finding of its own.
            continue
        wild = far & own[:, None]
        if own.sum() > 1 or state.mass[j] * problem.n_rows >= 1.5:
            for c in np.flatnonzero(wild.any(axis=0)):
                wild[own, c] = _swamping(sample.X[own, c], sample.weights[own], wild[own, c])
        if wild.any():
            found[j] = wild
    return found


def _swamping(x: Array, w: Array, far: Array) -> Array:
    """Those of the far values that are wild within this component, if they swamp the others."""
    if len(np.unique(x[~far])) <= FEW_LEVELS:  # Among ties, any other value would seem wild.
        return np.zeros_like(far)
    squares = (x - np.average(x[~far], weights=w[~far])) ** 2
    usual = np.average(squares[~far], weights=w[~far])
    wild = far & (squares > _FROM_OWN**2 * usual)
    swamps = w[wild] @ squares[wild] > _SWAMPING * (w[~wild] @ squares[~wild])
    return np.asarray(wild & swamps & (w[wild].sum() <= _FEW * w.sum()))


def _remedies(rows: tuple[int, ...]) -> Iterator[Remedy]:
    yield Remedy(f"Leave out {checks.name_some('row', rows)}", edit=Edit(rows_out=rows))
