"""Between categorical columns and the numbers that stand for their levels."""

import operator
from numbers import Real
from typing import Any

import numpy as np

from .._common import checks
from .._common.typing import Array
from ..exceptions import InputError
from ..families import Categorical, Family
from ..families._categorical import Levels, values_of
from . import frames
from .chunks import Chunk, Chunks

MOST_LEVELS = 1000


class AnswerReader:
    """Reads a table a column at a time, and learns each one's levels unless they are known."""

    def __init__(self, known: Levels | None) -> None:
        self._known = known
        self.levels: list[tuple[Any, ...]] = []

    def __call__(self, column: Any, label: str) -> Array:
        slots, found = factorized(column, label)
        if self._known is None:
            levels = _ordered(found, frames.declared_levels(column), label)
        elif len(self.levels) < len(self._known):
            levels = self._known[len(self.levels)]
        else:
            raise InputError(f"X has more columns than the {len(self._known)} that have levels.")
        self.levels.append(levels)
        values = values_of(levels).tolist()
        # A position stands for its level too, which is how a run's own X holds it.
        numbers = {value: value for value in values} | dict(zip(levels, values, strict=True))
        if unseen := [level for level in found if level not in numbers]:
            raise InputError(unseen_level(label, unseen[0], levels))
        return np.array([*(numbers[level] for level in found), np.nan])[slots]


def factorized(column: Any, label: str) -> tuple[Array, list[Any]]:
    """Each cell's place among the column's different values, or -1 if it is missing; and those."""
    import pandas as pd

    # Left to NumPy, pandas' categories would change their type wherever the column has a gap.
    is_category = frames.has(column, "iloc") and frames.declared_levels(column)
    cells = np.asarray(column.astype(object) if is_category else column)
    cells = np.array(column.tolist(), dtype=object) if np.ma.is_masked(column) else cells
    try:
        if cells.ndim != 1:
            raise TypeError
        slots, found = pd.factorize(cells)
    except TypeError:
        raise InputError(f"{label} holds a list or record in each cell. Split it.") from None
    return slots, [_plain(level) for level in found]


def unseen_level(label: str, level: Any, levels: tuple[Any, ...]) -> str:
    return (
        f"{label} holds {level!r}, a level that the model has not seen: it knows "
        f"{checks.listing([repr(each) for each in levels])}. Mark it as missing, or fit with "
        "family=Categorical(pseudo_count=0.5, levels=…) and list it there."
    )


def _plain(level: Any) -> Any:
    """As a number or as text, so that code can state it."""
    if isinstance(level, np.number | np.bool_) and not isinstance(level, np.timedelta64):
        level = level.item()
    if isinstance(level, float) and level.is_integer():
        return int(level)
    return level if isinstance(level, int | float) else str(level)


def _ordered(found: list[Any], declared: list[Any] | None, label: str) -> tuple[Any, ...]:
    if len(found) > MOST_LEVELS:
        raise InputError(
            f"{label} has {len(found):,} different values, and a categorical column can have "
            f"{MOST_LEVELS:,}. Drop it, or group its values."
        )
    if len({isinstance(level, Real) for level in found}) > 1:
        raise InputError(f"{label} mixes numbers and text. Make it one or the other.")
    rank = {_plain(level): i for i, level in enumerate(declared or ())}
    # A column with nothing observed is refused later, by name.
    return tuple(sorted(found, key=lambda level: (rank.get(level, 0), level))) or (0,)


def levels_in(chunks: Chunks) -> Levels:
    """For numbers that are not in memory."""
    parts = zip(*chunks.fold(_some_values, operator.add), strict=True)
    found = ([_plain(level) for level in np.unique(np.concatenate(part))] for part in parts)
    return tuple(_ordered(levels, None, f"X's column {c}") for c, levels in enumerate(found))


def _some_values(chunk: Chunk) -> list[list[Array]]:
    return [[np.unique(column[~np.isnan(column)])[: MOST_LEVELS + 1] for column in chunk.X.T]]


def levels_of(family: Family) -> Levels | None:
    return family.levels if isinstance(family, Categorical) else None


def with_levels(family: Family, levels: Levels | None) -> Family:
    return family._with_levels(levels) if isinstance(family, Categorical) else family


def as_answers(family: Family, X: Array) -> Array:
    """Rows as the user gave them: with text again, if any level is text."""
    levels = levels_of(family)
    if not levels or all(isinstance(level, Real) for column in levels for level in column):
        return X
    answers = np.full(X.shape, None, dtype=object)
    for c, column in enumerate(levels):
        for level, value in zip(column, values_of(column), strict=True):
            answers[X[:, c] == value, c] = level
    return answers
