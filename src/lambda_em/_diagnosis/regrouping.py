"""How a better fit groups the rows otherwise than the fit at hand."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._common import checks
from .._common.typing import Array
from .._core import scoring
from .._core.mixture import Mixture
from .case import Case

#: Two fits differ if this share of some component's mass has moved.
_MOVED = 0.05
#: A component lies within another if that has this share of its mass.
_WITHIN = 0.7


class Regrouping(NamedTuple):
    words: str
    #: The component most at fault, and the rows that the two fits assign differently.
    component: int
    rows: tuple[int, ...]


def regrouping(case: Case, rival: Mixture) -> Regrouping | None:
    """None if the two fits share out the rows in nearly the same way."""
    sample, rule = case.problem.sample, case.problem.settings.rule(case.state.lam)
    ours, theirs = (scoring.assigner(m, rule)(sample.observed) for m in (case.state.mixture, rival))
    matched = theirs[:, linear_sum_assignment((ours.T * sample.weights) @ theirs, maximize=True)[1]]
    moved = sample.weights @ np.abs(ours - matched) / (sample.weights @ (ours + matched) + 1e-300)
    if moved.max() < _MOVED:
        return None
    labels = ours.argmax(axis=1), matched.argmax(axis=1)
    wrong, component = _what_is_wrong(*labels, sample.weights, moved)
    rows = tuple(sample.rows[labels[0] != labels[1]].tolist())
    return Regrouping(f"Measured by that fit's clusters, {wrong}.", component, rows)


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
