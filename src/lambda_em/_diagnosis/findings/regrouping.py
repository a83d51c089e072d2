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

    @property
    def gist(self) -> str:
        """The first sentence. No name of the user's is in it, so a full stop ends it."""
        return self.words.partition(". ")[0].removesuffix(".") + "."


def regrouping(case: Case, rival: Mixture) -> Regrouping | None:
    """How the rival groups the rows otherwise, or None if it groups them in nearly the same way."""
    sample, rule = case.problem.sample, case.problem.settings.rule(case.state.lam)
    ours, theirs = (scoring.memberships_in(sample, m, rule) for m in (case.state.mixture, rival))
    matched = theirs[:, _partners((ours.T * sample.weights) @ theirs, case.k)]
    moved = sample.weights @ np.abs(ours - matched) / (sample.weights @ (ours + matched) + 1e-300)
    moved = moved[: case.k]
    if moved.max() < _MOVED:
        return None

    # The colours on show are those of the latest E phase.
    colours = scoring.memberships_in(sample, case.state.basis, rule).argmax(axis=1)
    clusters, k, m = theirs.argmax(axis=1), case.k, theirs.shape[1]  # m counts any noise too.
    table = np.bincount(colours * m + clusters, minlength=m * m).reshape(m, m)
    partners = _partners(table, k)
    rows = tuple(sample.rows[partners[colours] != clusters].tolist())
    if not rows:
        which = checks.name_some("component", np.flatnonzero(moved >= _MOVED))
        words = f"The better fit groups the rows alike, but gives {which} other shares of them."
        return Regrouping(words, int(moved.argmax()), rows)

    leaving = table.sum(axis=1) - table[np.arange(m), partners]
    sharing, covering = _misplaced(table, _are_distinct(case, rival, clusters), k)
    idle = np.flatnonzero((table.sum(axis=1) == 0) & (table.sum(axis=0)[partners] > 0))
    idle = idle[idle < k]
    sentences = [_layout(sharing, covering), _moves(case, table.sum(axis=1), leaving), _idle(idle)]
    component = next(iter(covering), int((leaving[:k] if leaving[:k].any() else moved).argmax()))
    return Regrouping(" ".join(filter(None, sentences)), component, rows)


def _partners(overlap: Array, k: int) -> Array:
    """For each component, the one of the other fit that matches it. Noise matches only noise."""
    partners = linear_sum_assignment(overlap[:k, :k], maximize=True)[1]
    return np.append(partners, np.arange(k, len(overlap)))


def _are_distinct(case: Case, rival: Mixture, clusters: Array) -> Array:
    """For each component of the better fit, whether its rows stand apart from the others."""
    sureness = scoring.assigner(rival, POSTERIOR)(case.problem.sample.observed).max(axis=1)
    m = len(rival._all_weights)
    is_sure = np.bincount(clusters, sureness, m) > _DISTINCT * np.bincount(clusters, minlength=m)
    return np.asarray(is_sure & (np.arange(m) < case.k))


def _misplaced(table: Array, distinct: Array, k: int) -> tuple[list[Array], dict[int, int]]:
    """The groups of components that share one cluster, and how many each covers that has several.

    `table` counts the rows of each component (down) in each cluster of the better fit (across).
    """
    table, cluster_sizes = table[:k], table.sum(axis=0)
    sizes = table.sum(axis=1)
    covered = (table > _WITHIN * cluster_sizes) & distinct & (table > _MOVED * sizes[:, None])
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
    names = [*(f"component {j}" for j in range(case.k)), "the noise"]
    if len(order) == 1:
        (j,) = order
        rows = f"{_some_of(leaving[j], sizes[j])} rows" if sizes[j] > 1 else "the only row"
        return f"{among} better fit regroups {rows} in {names[j]}."
    parts = [f"{_some_of(leaving[j], sizes[j])} in {names[j]}" for j in order[:_MOST_NAMED]]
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
