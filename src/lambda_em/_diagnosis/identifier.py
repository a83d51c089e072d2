"""A column that numbers the rows, and measures nothing."""

from collections.abc import Iterator
from functools import partial

from .._common.checks import name_columns
from .._core.columns import is_identifier
from .._core.step import Event
from . import remedies
from .case import Case, Finding


def find(case: Case) -> Iterator[Finding]:
    X, names = case.problem.sample.observed, case.problem.data.columns
    found = [c for c, cells in enumerate(X.T) if is_identifier(cells, names[c] if names else "")]
    if found and len(found) < X.shape[1]:
        one = len(found) == 1
        message = (
            f"From iteration 0, {name_columns(found, names)} {'is' if one else 'are'} fitted as "
            f"data, but {'looks' if one else 'each looks'} like a row number or an identifier: "
            "its values are whole numbers that count up, or never repeat."
        )
        event = Event("identifier", 0, "start", None, message, (), tuple(found))
        yield Finding(event, "identifier", partial(remedies.leaving_out, case, found))
