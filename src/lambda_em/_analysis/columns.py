"""What a table's columns hold, and which of them suit a family."""

from typing import Any, NamedTuple

import numpy as np

from .._common.quiet import quietly
from .._common.typing import Array
from .._core import frames
from .._core.answers import as_answers, factorized, levels_of, with_levels
from .._core.columns import FEW_LEVELS, MOST_ANSWERS, is_identifier
from .._core.misread import NumbersAsText, check_separator, numbers_as_text
from .._core.tables import as_numbers
from .._run.run import Run, problem_of
from ..exceptions import InputError
from ..families import Family

__all__ = ["as_answers", "factorized", "frames", "levels_of", "with_levels"]

#: A column is judged by about so many of its cells.
_LOOKED_AT = 20_000


class Verdict(NamedTuple):
    #: Why it is no good to the family, or nothing if it is.
    flaw: str = ""
    readable: bool = True
    #: Whether it could be true classes, or a categorical column.
    is_answer: bool = False
    #: How it spells its numbers, if it holds numbers as text.
    spelling: NumbersAsText | None = None


def warn_if_misaligned(run: Run, values: Any, argument: str) -> None:
    """Warn if `values`, one for each row, has another index than the run's data came with."""
    frames.warn_if_misaligned(problem_of(run).data.index, values, argument)


def judge(frame: Any, family: Family) -> list[Verdict]:
    check_separator(frame, text_is_allowed=family.name == "categorical")
    names = frames.names_of(frame) or ()
    return [_judge(frames.column(frame, c), name, family) for c, name in enumerate(names)]


@quietly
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
    spelling = numbers_as_text(cells[slots >= 0]) if numbers is None and not is_category else None
    if spelling and not categorical:
        # A few whole numbers, such as "1" to "5", are as likely the codes of answers.
        is_answer = is_answer and spelling.example.isdigit()
        return Verdict("text that looks like numbers", False, is_answer, spelling)
    if categorical:
        too_many = (
            count > MOST_ANSWERS and not is_category and (numbers is not None or 2 * count > n)
        )
        return Verdict("too many values" * too_many, not too_many, is_answer)
    if numbers is None:
        return Verdict("text", False, is_answer)
    numbers = numbers[np.isfinite(numbers)]  # The fit refuses the others, and says why.
    if not np.all(family.in_support(numbers[:, None])):
        return Verdict(f"not {family.name} values", False, is_answer)
    if is_identifier(numbers, name):
        return Verdict("an identifier")
    if is_category:
        return Verdict("categories", True, is_answer)
    if count <= min(FEW_LEVELS, n // 5) and (not family.discrete or count == 1):
        return Verdict(f"only {count} values" if count > 1 else "constant", True, is_answer)
    return Verdict()
