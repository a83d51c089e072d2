"""How a better fit groups the rows otherwise than the fit at hand.

The reader sees the colours of the fit at hand, and rings on the rows that would move, but not the
better fit. So every component that a sentence names is one of the fit at hand.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..._common import checks
from ..._common.typing import Array
from ..._engine import scoring
from ..._engine.mixture import Mixture
from ..._engine.passes import POSTERIOR
from ..case import Case

#: Two fits differ if this share of some component's mass has moved.
_MOVED = 0.05
#: A component lies within a cluster, or covers it, if they have this share of its rows in common.
_WITHIN = 0.9
#: A component of the better fit is a cluster that can be seen if its rows are so surely its own.
_DISTINCT = 0.95
#: A sentence names at most so many components.
_MOST_NAMED = 4


class Regrouping(NamedTuple):
    words: str
    #: The component most at fault, and the rows that the two fits assign differently.
    component: int
    rows: tuple[int, ...]


def regrouping(case: Case, rival: Mixture) -> Regrouping | None:
    """How the rival groups the rows otherwise, or None if it groups them in nearly the same way."""
    sample, rule = case.problem.sample, case.problem.settings.rule(case.state.lam)
    ours, theirs = (scoring.assigner(m, rule)(sample.observed) for m in (case.state.mixture, rival))
    matched = theirs[:, linear_sum_assignment((ours.T * sample.weights) @ theirs, maximize=True)[1]]
    moved = sample.weights @ np.abs(ours - matched) / (sample.weights @ (ours + matched) + 1e-300)
    if moved.max() < _MOVED:
        return None

    # The colours on show are those of the latest E phase.
    colours = scoring.assigner(case.state.basis, rule)(sample.observed).argmax(axis=1)
    clusters, k = theirs.argmax(axis=1), case.k
    table = np.bincount(colours * k + clusters, minlength=k * k).reshape(k, k)
    partners = linear_sum_assignment(table, maximize=True)[1]
    rows = tuple(sample.rows[partners[colours] != clusters].tolist())
    if not rows:
        which = checks.name_some("component", np.flatnonzero(moved >= _MOVED))
        words = f"The better fit groups the rows alike, but gives {which} other shares of them."
        return Regrouping(words, int(moved.argmax()), rows)

    leaving = table.sum(axis=1) - table[np.arange(k), partners]
    sharing, covering = _misplaced(table, _are_distinct(case, rival, clusters))
    idle = np.flatnonzero((table.sum(axis=1) == 0) & (table.sum(axis=0)[partners] > 0))
    sentences = [_layout(sharing, covering), _moves(case, table.sum(axis=1), leaving), _idle(idle)]
    component = next(iter(covering), int(leaving.argmax()))
    return Regrouping(" ".join(filter(None, sentences)), component, rows)


def _are_distinct(case: Case, rival: Mixture, clusters: Array) -> Array:
    """For each component of the better fit, whether its rows stand apart from the others."""
    sureness = scoring.assigner(rival, POSTERIOR)(case.problem.sample.observed).max(axis=1)
    sizes = np.bincount(clusters, minlength=case.k)
    return np.asarray(np.bincount(clusters, sureness, case.k) > _DISTINCT * sizes)


def _misplaced(table: Array, distinct: Array) -> tuple[list[Array], dict[int, int]]:
    """The groups of components that share one cluster, and how many each covers that has several.

    `table` counts the rows of each component (down) in each cluster of the better fit (across).
    """
    sizes = table.sum(axis=1)
    covered = (table > _WITHIN * table.sum(axis=0)) & distinct
    covers = (covered.sum(axis=1) > 1) & ((table * covered).sum(axis=1) > _WITHIN * sizes)
    within = (table > _WITHIN * sizes[:, None]) & distinct & ~covers[:, None]
    sharing = [np.flatnonzero(column) for column in within.T if column.sum() > 1]
    return sharing, {int(j): int(covered[j].sum()) for j in np.flatnonzero(covers)}


def _layout(sharing: list[Array], covering: dict[int, int]) -> str:
    shares = [f"{checks.listing(group)} share one cluster" for group in sharing[:_MOST_NAMED]]
    covers = [f"{j} covers {_in_words(n)}" for j, n in covering.items()][:_MOST_NAMED]
    if shares and covers:
        return f"Components {'; '.join(shares)}, while {checks.listing(covers)}."
    if shares:
        return f"Components {'; '.join(shares)}."
    if covers:
        return f"Component {checks.listing([f'{covers[0]} clusters', *covers[1:]])}."
    return ""


def _moves(case: Case, sizes: Array, leaving: Array) -> str:
    """How many rows each component would lose, which are the rings on its colour."""
    order = np.argsort(-leaving, kind="stable")[: np.count_nonzero(leaving)]
    among = f"Of a sample of {sizes.sum():,} rows, the" if case.problem.is_sampled else "The"
    if len(order) == 1:
        (j,) = order
        rows = f"{_some_of(leaving[j], sizes[j])} rows" if sizes[j] > 1 else "the only row"
        return f"{among} better fit regroups {rows} in component {j}."
    parts = [f"{_some_of(leaving[j], sizes[j])} in component {j}" for j in order[:_MOST_NAMED]]
    if len(order) > _MOST_NAMED:
        parts.append(f"{leaving[order[_MOST_NAMED:]].sum():,} more")
    return f"{among} better fit regroups {leaving.sum():,} rows: {checks.listing(parts)}."


def _some_of(some: int, size: int) -> str:
    if some < size:
        return f"{some:,} of the {size:,}"
    return {1: "the only one", 2: "both"}.get(size, f"all {size:,}")


def _idle(idle: Array) -> str:
    if not len(idle):
        return ""
    have = "has" if len(idle) == 1 else "have"
    return f"It makes use of {checks.name_some('component', idle)}, which now {have} no rows."


def _in_words(n: int) -> str:
    return {2: "two", 3: "three", 4: "four"}.get(n, str(n))
