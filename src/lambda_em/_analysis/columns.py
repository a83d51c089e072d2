"""What a table's columns hold, and which of them suit a family."""

from typing import Any, NamedTuple

import numpy as np

from .._common.typing import Array
from .._core import frames
from .._core.answers import as_answers, factorized, levels_of, with_levels
from .._core.columns import FEW_LEVELS, is_identifier
from .._core.tables import as_numbers
from ..exceptions import InputError
from ..families import Family

__all__ = ["as_answers", "factorized", "frames", "levels_of", "with_levels"]

#: A column is judged by about so many of its cells.
_LOOKED_AT = 20_000
#: More different values than this make poor answers, and poor classes.
MOST_ANSWERS = 20


class Verdict(NamedTuple):
    #: Why it is no good to the family, or nothing if it is.
    flaw: str = ""
    readable: bool = True
    #: Whether it could be true classes, or a categorical column.
    is_answer: bool = False


def judge(frame: Any, family: Family) -> list[Verdict]:
    names = frames.names_of(frame) or ()
    return [_judge(frames.column(frame, c), name, family) for c, name in enumerate(names)]


def _judge(column: Any, name: str, family: Family) -> Verdict:
    is_category, categorical = (
        frames.declared_levels(column) is not None,
        family.name == "categorical",
    )
    cells = np.asarray(column[:: len(column) // _LOOKED_AT + 1])
    try:
        slots, levels = factorized(cells, name)
    except InputError:
        return Verdict("lists", readable=False)
    n, count = int((slots >= 0).sum()), len(levels)
    if not n:
        return Verdict("empty", readable=False)
    if cells.dtype.kind in "Mm" or hasattr(cells[slots.argmax()], "isoformat"):
        return Verdict("dates", readable=False)
    is_answer = 1 < count <= MOST_ANSWERS and (count < n or is_category)
    try:
        numbers: Array | None = as_numbers(cells[slots >= 0], name)
    except InputError:
        numbers = None
    if categorical:
        too_many = (
            count > MOST_ANSWERS and not is_category and (numbers is not None or 2 * count > n)
        )
        return Verdict("too many values" * too_many, not too_many, is_answer)
    if numbers is None:
        return Verdict("text", False, is_answer)
    if not np.all(family.in_support(numbers[:, None])):
        return Verdict(f"not {family.name} values", False, is_answer)
    if is_identifier(numbers, name):
        return Verdict("an identifier")
    if is_category:
        return Verdict("categories", True, is_answer)
    if count <= min(FEW_LEVELS, n // 5) and (not family.discrete or count == 1):
        return Verdict(f"only {count} values" if count > 1 else "constant", True, is_answer)
    return Verdict()
